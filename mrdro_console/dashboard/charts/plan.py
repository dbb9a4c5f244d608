"""Charts of one plan: total demand against the budget, the allocations, and the budget curve."""

from datetime import date
from math import isclose

from mrdro.results.rows import RegionRow
from mrdro_console.dashboard.api.history import History
from mrdro_console.dashboard.api.what_if import BudgetCurve
from mrdro_console.dashboard.charts.parts import (
    ALLOCATION,
    OBSERVED,
    Figure,
    as_text,
    dots,
    figure_of,
    lines,
    over_time,
    range_bars,
    shading,
    trace,
    value_axis,
)

_MAX_BARS = 60


def demand_and_budget(totals: History, period: date) -> Figure:
    """Plot total demand's range against the budget, with what was observed, around one period."""
    rows, days = totals.periods, [row.period for row in totals.periods]
    ends = [(row.q05, row.q95) for row in rows]
    step = {"color": "--plan", "width": 2, "shape": "hvh"}
    tick = {"symbol": "line-ew", "size": 7, "line": {"color": "--link", "width": 2}}
    budget = trace("Budget", days, [row.budget for row in rows], mode="lines", line=step)
    if len(rows) == 1:  # a line needs two periods to have any length
        budget |= {"mode": "markers", "marker": ALLOCATION}
    traces = [
        range_bars("90% range", days, ends, marker={"color": "--core"}),
        dots("Median", days, [row.median for row in rows], tick),
        dots("Observed", days, [row.observed for row in rows], OBSERVED),
        budget,
    ]
    axis = value_axis(f"total {totals.unit}") | {"rangemode": "nonnegative"}
    figure = over_time(rows, traces, axis, bargap=0.35 if rows[3:] else 0.8)
    figure["layout"] |= {"showlegend": False, "margin": {"r": 30}}  # the page has a shorter key
    corner = {days[0]: "top left", days[-1]: "top right"}.get(period, "top center")
    chosen = (day == period for day in days)
    figure["layout"]["shapes"] += shading(days, chosen, "this plan", "--chosen", corner)
    figure["layout"]["xaxis"]["tickformat"] = "%b %-d"
    return figure


def allocations(rows: list[RegionRow], unit: str) -> Figure:
    """Plot each region's allocation against the ranges of its fused forecast."""
    rows = rows[:_MAX_BARS]
    places, few = list(range(len(rows))), len(rows) <= 12
    width = min(0.7, 0.09 * len(rows))
    shown = [row.as_shown for row in rows]
    traces = [
        range_bars(name, places, [(row[low], row[high]) for row in shown], width=width)
        | {"marker": {"color": colour}}
        for name, low, high, colour in (
            ("90% range", "q05", "q95", "--band"),
            ("50% range", "q25", "q75", "--core"),
        )
    ]
    given, seen = [row.allocation for row in rows], [row.observed for row in rows]
    traces.append(dots("Allocation", places, given, ALLOCATION | {"size": 14 if few else 7}))
    if any(value is not None for value in seen):
        traces.append(dots("Observed", places, seen, OBSERVED))
    # Plot positions and label them, since Plotly would read some names as numbers, dates or tags.
    names = {str(k): as_text(row.label, 24 if few else 14) for k, row in enumerate(rows)}
    axis = {"type": "category", "labelalias": names, "showgrid": False}
    return figure_of(traces, axis, value_axis(unit), barmode="overlay")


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
        mark = dots(
            "Current plan", [curve.budget], [now], ALLOCATION | {"size": 14}, cliponaxis=False
        )
        return figure_of(
            [*lines(budgets, series), mark],
            value_axis(f"budget, in {curve.unit}"),
            value_axis(unit),
        )

    shortfalls = {"Expected shortfall": [point.expected_shortfall for point in points]}
    return figure(curve.unit, shortfalls), figure("loss", costs)
