"""The library's Plotly figures. Plotly is slow to import, so each function loads it itself."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")


def plan_figure(plan: "pd.DataFrame", title: str, unit: str) -> "Figure":
    """Plot each region's allocation over its 90% range of demand, in the order of `plan`."""
    places = list(range(len(plan)))
    dots = {"type": "scatter", "mode": "markers", "x": places, "text": _as_text(plan["label"])}
    demand = {
        "name": "Demand: median and 90% range",
        "y": plan["median"].tolist(),
        "error_y": {
            "array": (plan["q95"] - plan["median"]).tolist(),
            "arrayminus": (plan["median"] - plan["q05"]).tolist(),
        },
    }
    marker = {"symbol": "diamond", "size": 11}
    allocation = {"name": "Allocation", "y": plan["allocation"].tolist(), "marker": marker}
    axes = {
        "xaxis": _named_axis(plan["label"]),
        "yaxis": {"title": escape(unit), "rangemode": "tozero"},
    }
    return _figure([dots | demand, dots | allocation], title, **axes)


def trust_figure(trust: "pd.DataFrame", title: str) -> "Figure":
    """Plot trust as a heat map of sources by regions."""
    table = trust.pivot(index="source", columns="region", values="trust")
    labels = trust.groupby("region")["label"].first()[table.columns]
    heat = {"type": "heatmap", "z": table.to_numpy().tolist(), "zmin": 0, "colorscale": "Blues"}
    return _figure([heat], title, xaxis=_named_axis(labels), yaxis=_named_axis(table.index))


def losses_figure(losses: Mapping[str, tuple[Sequence[date], Sequence[float]]]) -> "Figure":
    """Plot a line for each strategy, given its periods and its running total of avoidable loss."""
    lines = [
        {
            "type": "scatter",
            "name": escape(name),
            "x": list(days),
            "y": list(totals),
            "line": {"dash": _DASHES[k % len(_DASHES)], "width": 1.5 if k else 3},
        }
        for k, (name, (days, totals)) in enumerate(losses.items())
    ]
    return _figure(lines, "Avoidable loss so far (lower is better)")


def _as_text(names: Iterable[str]) -> list[str]:
    return [escape(name, quote=False) for name in names]


def _named_axis(names: Iterable[str]) -> dict[str, Any]:
    """Label positions 0, 1, … with names, since Plotly would read "06" as a number."""
    text = _as_text(names)
    return {
        "tickvals": list(range(len(text))),
        "ticktext": text,
        "showgrid": False,
        "zeroline": False,
    }


def _figure(traces: list[dict[str, Any]], title: str, **axes: Any) -> "Figure":
    from plotly.graph_objects import Figure

    return Figure(traces, {"title": title, "template": "plotly_white", **axes})
