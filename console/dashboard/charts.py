"""Build the pages' Plotly figures as plain dictionaries.

Colours are names of CSS variables, so the charts follow the light or dark theme. Lines differ by
dash and marker as well as by colour, and no chart has more than a few.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from html import escape
from math import isclose
from operator import sub
from typing import Any

from console.dashboard import formatting
from console.dashboard.api.performance import Backtest, Performance
from console.dashboard.api.plan import Plan
from console.dashboard.api.region import Region
from console.dashboard.api.trust import Trust
from console.dashboard.api.what_if import BudgetCurve
from flows.operations.allocations import Demand

Figure = dict[str, Any]
Trace = dict[str, Any]
_MAX_SOURCE_LINES, _MAX_BARS, _MAX_MARKERS, _MAX_DOTS = 4, 60, 30, 5_000
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot", "2px,6px")
_SYMBOLS = ("circle", "square", "triangle-up", "cross", "triangle-down", "star", "x")
_ALLOCATION = {"symbol": "diamond", "size": 8, "color": "--plan"}
_HATCHED = {"shape": "/", "fillmode": "overlay", "fgcolor": "--card", "size": 5}
_OBSERVED = {"symbol": "x-thin", "size": 7, "line": {"color": "--ink", "width": 1.6}}


def sources_to_plot(ranked: list[str], chosen: str) -> list[str]:
    """Return the sources that get a line: the most trusted few, and the one the user chose."""
    return [name for k, name in enumerate(ranked) if k < _MAX_SOURCE_LINES or name == chosen]


def allocations(plan: Plan) -> Figure:
    """Plot each region's allocation against the ranges of its fused forecast."""
    rows = plan.allocations[:_MAX_BARS]
    places, few = list(range(len(rows))), len(rows) <= 12
    traces = _range_bars(places, rows, min(0.7, 0.09 * len(rows)))
    given, seen = [row.allocation for row in rows], [row.observed for row in rows]
    traces.append(_dots("Allocation", places, given, _ALLOCATION | {"size": 14 if few else 7}))
    if any(value is not None for value in seen):
        traces.append(_dots("Observed", places, seen, _OBSERVED))
    # Plot positions and label them, since Plotly would read some names as numbers, dates or tags.
    names = {str(k): _label(row.region, 24 if few else 14) for k, row in enumerate(rows)}
    axis = {"type": "category", "labelalias": names, "showgrid": False}
    return _figure(traces, axis, _value_axis(plan.unit), barmode="overlay")


def outcomes(region: Region) -> Figure:
    """Plot one region's fused forecast, allocation and observed demand over time."""
    history = region.history
    days = [each.period for each in history]
    # A band needs two periods to have any width.
    ranges = _range_bands(days, history) if days[1:] else _range_bars(days, history, 0.1)
    given = _dots("Allocation", days, [each.allocation for each in history], _ALLOCATION)
    given |= {"mode": "lines+markers", "line": {"color": "--plan", "width": 1.5}}
    seen = _dots("Observed", days, [each.observed for each in history], _OBSERVED)
    return _figure(
        [*ranges, given, seen], _date_axis(days), _value_axis(region.unit), barmode="overlay"
    )


def forecasts(region: Region, sources: list[str]) -> Figure:
    """Plot one region's median forecasts over time: lines for `sources`, and dots for the rest."""
    days = [each.period for each in region.history]
    others = [
        (each.period, forecast.median)
        for each in region.history
        for forecast in each.forecasts
        if forecast.source not in sources and not forecast.implausible
    ][-_MAX_DOTS:]
    traces = _lines(days, _by_source(region, sources, "median"))
    if others:
        when, medians = zip(*others, strict=True)
        faint = {"color": "--faint", "size": 4, "opacity": 0.6}
        traces.insert(0, _dots("Other sources", when, medians, faint, hoverinfo="skip"))
    traces.append(_dots("Observed", days, [each.observed for each in region.history], _OBSERVED))
    return _figure(traces, _date_axis(days), _value_axis(region.unit))


def region_trust(region: Region, sources: list[str]) -> Figure:
    return _trust_figure(
        [each.period for each in region.history], _by_source(region, sources, "trust")
    )


def mean_trust(trust: Trust, sources: list[str]) -> Figure:
    shown = {each.source: each.history for each in trust.sources if each.source in sources}
    return _trust_figure(trust.periods, shown)


def losses(performance: Performance) -> Figure:
    """Plot each period's realised loss, split into its avoidable and unavoidable parts."""
    scores = performance.scores[::-1]
    days = [score.period for score in scores]
    parts = {
        "Unavoidable": ([s.loss - s.avoidable_loss for s in scores], {"color": "--core"}),
        "Avoidable": (
            [s.avoidable_loss for s in scores],
            {"color": "--plan", "pattern": _HATCHED},
        ),
    }
    traces = [_trace(name, days, y, type="bar", marker=look) for name, (y, look) in parts.items()]
    dash = _OBSERVED | {"symbol": "line-ew"}
    traces.append(_dots("Expected", days, [score.expected_loss for score in scores], dash))
    return _figure(traces, _date_axis(days), _value_axis("loss"), barmode="stack")


def backtest(result: Backtest) -> tuple[Figure, Figure]:
    """Plot each strategy's cumulative loss, and also its difference from learned trust's.

    The second figure shows small differences that the scale of the first would hide.
    """
    sums = {
        formatting.strategy(each.strategy): dict(zip(each.periods, each.loss, strict=True))
        for each in result.cumulative
    }
    learned = next(iter(sums.values()))
    days = list(learned)
    whole = {name: [own.get(day) for day in days] for name, own in sums.items()}
    extra = {
        name: [own[day] - learned[day] if day in own else None for day in days]
        for name, own in sums.items()
    }
    return (
        _figure(_lines(days, whole), _date_axis(days), _value_axis("cumulative loss")),
        _figure(_lines(days, extra), _date_axis(days), _value_axis("loss above learned trust")),
    )


def budget_curve(curve: BudgetCurve) -> tuple[Figure, Figure]:
    """Plot expected shortfall against budget, and loss against budget."""
    points, budgets = curve.points, [point.budget for point in curve.points]
    costs = {"Expected loss": [point.expected_loss for point in points]}
    if not all(
        isclose(p.worst_case_loss, p.expected_loss, rel_tol=1e-7, abs_tol=1e-9) for p in points
    ):
        costs["Worst-case loss"] = [point.worst_case_loss for point in points]

    def figure(unit: str, series: dict[str, list[float]]) -> Figure:
        now = next(iter(series.values()))[budgets.index(curve.budget)]
        mark = _dots("Current plan", [curve.budget], [now], _ALLOCATION | {"size": 14})
        return _figure(
            [*_lines(budgets, series), mark],
            _value_axis(f"budget, in {curve.unit}"),
            _value_axis(unit),
        )

    shortfalls = {"Expected shortfall": [point.expected_shortfall for point in points]}
    return figure(curve.unit, shortfalls), figure("loss", costs)


def _ranges(rows: Sequence[Demand]) -> Iterator[tuple[str, str, list[float], list[float], Trace]]:
    """Yield the name, colour, low ends, high ends and hover text of the 90% and 50% ranges."""
    for name, colour, ends in (
        ("90% range", "--band", [(row.q05, row.q95) for row in rows]),
        ("50% range", "--core", [(row.q25, row.q75) for row in rows]),
    ):
        text = [" to ".join(map(formatting.number, pair)) for pair in ends]
        hover = {"hovertext": text, "hovertemplate": "%{hovertext}"}
        yield name, colour, [low for low, _ in ends], [high for _, high in ends], hover


def _range_bars(x: Sequence[Any], rows: Sequence[Demand], width: float) -> list[Trace]:
    return [
        _trace(name, x, map(sub, high, low), type="bar", base=low, width=width, **hover)
        | {"marker": {"color": colour}}
        for name, colour, low, high, hover in _ranges(rows)
    ]


def _range_bands(days: list[date], rows: Sequence[Demand]) -> list[Trace]:
    traces = []
    for name, colour, low, high, hover in _ranges(rows):
        edge = {"mode": "lines", "line": {"width": 0}, "legendgroup": name}
        traces += [
            _trace("", days, low, showlegend=False, hoverinfo="skip", **edge),
            _trace(name, days, high, fill="tonexty", fillcolor=colour, **edge, **hover),
        ]
    return traces


def _by_source(region: Region, sources: list[str], key: str) -> dict[str, list[float | None]]:
    """Return each source's `key` over time. Implausible forecasts are gaps, to keep the scale."""
    periods = [
        {each.source: getattr(each, key) for each in past.forecasts if not each.implausible}
        for past in region.history
    ]
    return {source: [period.get(source) for period in periods] for source in sources}


def _trust_figure(days: list[date], series: dict[str, list[float | None]]) -> Figure:
    axis = _value_axis("share of trust") | {"tickformat": ".1~%", "hoverformat": ".1%"}
    return _figure(_lines(days, series), _date_axis(days), axis)


def _lines(x: Sequence[Any], series: dict[str, list[Any]]) -> list[Trace]:
    size = 6 if len(x) <= _MAX_MARKERS else 4
    return [
        _dots(name, x, y, {"symbol": _SYMBOLS[k], "size": size}, mode="lines+markers")
        | {"line": {"color": f"--series-{k}", "dash": _DASHES[k], "width": 1.8}}
        for k, (name, y) in enumerate(series.items())
    ]


def _dots(name: str, x: Iterable[Any], y: Iterable[Any], marker: Trace, **more: Any) -> Trace:
    return _trace(name, x, y, mode="markers", marker=marker) | more


def _trace(name: str, x: Iterable[Any], y: Iterable[Any], **more: Any) -> Trace:
    places = [each.isoformat() if isinstance(each, date) else each for each in x]
    return {"name": _label(name, 36), "x": places, "y": list(y), **more}


def _figure(traces: list[Trace], x: Trace, y: Trace, **layout: Any) -> Figure:
    return {"data": traces, "layout": {"xaxis": x, "yaxis": y, **layout}}


def _date_axis(days: list[date]) -> Trace:
    # Left alone, Plotly would mark the hours between a few days.
    ticks = {"tickvals": [day.isoformat() for day in days]} if len(days) < 6 else {}
    formats = {"hoverformat": "%Y-%m-%d", "tickformat": "%b %-d\n%Y"}
    return {"type": "date", "showgrid": False, **formats, **ticks}


def _value_axis(unit: str) -> Trace:
    return {"title": {"text": _label(unit, 40)}, "rangemode": "tozero", "hoverformat": ",.2~f"}


def _label(name: str, most: int) -> str:
    """Shorten a name to `most` characters, and escape Plotly's tags and placeholders in it."""
    if len(name) > most:
        name = f"{name[: most // 2]}…{name[1 - most // 2 :]}"
    return escape(name, quote=False).replace("%{", "%&#123;")
