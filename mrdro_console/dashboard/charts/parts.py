"""The traces, axes and marks that the charts are built from."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from html import escape
from itertools import groupby, pairwise
from typing import Any

from mrdro_console.dashboard import formatting

Figure = dict[str, Any]
Trace = dict[str, Any]
_MAX_MARKERS, _DAY_IN_MS = 30, 86_400_000
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot", "2px,6px")
_SYMBOLS = ("circle", "square", "triangle-up", "cross", "triangle-down", "star", "x")
ALLOCATION = {"symbol": "diamond", "size": 8, "color": "--plan"}
HATCHED = {"shape": "/", "fillmode": "overlay", "fgcolor": "--card", "size": 5}
OBSERVED = {"symbol": "x-thin", "size": 7, "line": {"color": "--ink", "width": 1.6}}


def range_bars(name: str, x: Iterable[Any], ends: Sequence[tuple[Any, Any]], **more: Any) -> Trace:
    """Draw each range from its low end to its high end, leaving a gap where it is unknown."""
    heights = [None if low is None else high - low for low, high in ends]
    return trace(
        name, x, heights, type="bar", base=[low for low, _ in ends], **_hover(ends), **more
    )


def range_band(
    name: str, days: list[date], ends: Sequence[tuple[Any, Any]], colour: str
) -> list[Trace]:
    """Fill the space between the ranges' ends, in the periods that have a range."""
    known = [(day, pair) for day, pair in zip(days, ends, strict=True) if pair[0] is not None]
    days, ends = [day for day, _ in known], [pair for _, pair in known]
    if len(days) < 2:  # a band needs two periods to have any width
        return [range_bars(name, days, ends, marker={"color": colour}, width=_DAY_IN_MS / 5)]
    edge = {"mode": "lines", "line": {"width": 0}, "legendgroup": name}
    low, high = zip(*ends, strict=True)
    return [
        trace("", days, low, showlegend=False, hoverinfo="skip", **edge),
        trace(name, days, high, fill="tonexty", fillcolor=colour, **edge, **_hover(ends)),
    ]


def _hover(ends: Sequence[tuple[Any, Any]]) -> Trace:
    text = [" to ".join(map(formatting.estimate, pair)) for pair in ends]
    return {"hovertext": text, "hovertemplate": "%{hovertext}"}


def shading(
    days: Sequence[date], marked: Iterable[bool], text: str, colour: str, corner: str
) -> Iterator[Trace]:
    """Yield a backdrop for each unbroken stretch of the `marked` periods, with `text` above it."""
    half = min((after - before for before, after in pairwise(days)), default=timedelta(1)) / 2
    for is_marked, pairs in groupby(zip(days, marked, strict=True), key=lambda pair: pair[1]):
        stretch = [datetime.combine(day, time.min) for day, _ in pairs]
        if is_marked:
            yield {
                "type": "rect",
                "layer": "below",
                "x0": (stretch[0] - half).isoformat(),
                "x1": (stretch[-1] + half).isoformat(),
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "fillcolor": colour,
                "line": {"width": 0},
                "label": {"text": text, "textposition": corner, "yanchor": "bottom", "padding": 1},
            }


def over_time(periods: Sequence[Any], traces: list[Trace], y: Trace, **layout: Any) -> Figure:
    """Plot traces by date. Each of `periods` has a `period`, and is shaded if it is `replayed`."""
    days = [each.period for each in periods]
    shapes = list(
        shading(days, (each.replayed for each in periods), "replayed", "--replayed", "top left")
    )
    return figure_of(traces, date_axis(days), y, shapes=shapes, **layout)


def lines(x: Sequence[Any], series: dict[str, list[Any]]) -> list[Trace]:
    size = 6 if len(x) <= _MAX_MARKERS else 4
    return [
        dots(name, x, y, {"symbol": _SYMBOLS[k], "size": size}, mode="lines+markers")
        | {"line": {"color": f"--series-{k}", "dash": _DASHES[k], "width": 1.8}}
        for k, (name, y) in enumerate(series.items())
    ]


def dots(name: str, x: Iterable[Any], y: Iterable[Any], marker: Trace, **more: Any) -> Trace:
    return trace(name, x, y, mode="markers", marker=marker) | more


def trace(name: str, x: Iterable[Any], y: Iterable[Any], **more: Any) -> Trace:
    places = [each.isoformat() if isinstance(each, date) else each for each in x]
    return {"name": as_text(name, 36), "x": places, "y": list(y), **more}


def figure_of(traces: list[Trace], x: Trace, y: Trace, **layout: Any) -> Figure:
    return {"data": traces, "layout": {"xaxis": x, "yaxis": y, **layout}}


def date_axis(days: list[date]) -> Trace:
    # Left alone, Plotly would mark the hours between a few days.
    ticks = {"tickvals": [day.isoformat() for day in days]} if len(days) < 6 else {}
    formats = {"hoverformat": "%Y-%m-%d", "tickformat": "%b %-d\n%Y"}
    return {"type": "date", "showgrid": False, **formats, **ticks}


def value_axis(unit: str) -> Trace:
    return {"title": {"text": as_text(unit, 40)}, "rangemode": "tozero", "hoverformat": ",.2~f"}


def as_text(name: str, most: int) -> str:
    """Shorten a name to `most` characters, and escape Plotly's tags and placeholders in it."""
    return escape(formatting.shortened(name, most), quote=False).replace("%{", "%&#123;")
