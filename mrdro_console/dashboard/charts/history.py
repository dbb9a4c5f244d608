"""Charts over time: a region's demand, each source's forecasts and trust, and losses."""

from collections.abc import Sequence
from typing import Any

from mrdro_console.dashboard import formatting
from mrdro_console.dashboard.api.history import History
from mrdro_console.dashboard.api.performance import Backtest, PeriodScore, Reliability
from mrdro_console.dashboard.charts.parts import (
    ALLOCATION,
    HATCHED,
    OBSERVED,
    Figure,
    date_axis,
    dots,
    figure_of,
    lines,
    over_time,
    range_band,
    trace,
    value_axis,
)

_MAX_SOURCE_LINES, _MAX_DOTS = 4, 5_000
_PERCENT = {"tickformat": ".1~%", "hoverformat": ".1%"}
_WHOLE_PERCENT = {"tickformat": ".0%", "hoverformat": ".0%"}


def sources_to_plot(ranked: list[str], chosen: str) -> list[str]:
    """Return the sources that get a line: the most trusted few, and the one the user chose."""
    if len(ranked) <= _MAX_SOURCE_LINES + 1:
        return ranked
    return [name for k, name in enumerate(ranked) if k < _MAX_SOURCE_LINES or name == chosen]


def outcomes(history: History) -> Figure:
    """Plot one region's fused forecast, allocation and observed demand over time."""
    rows, days = history.periods, [row.period for row in history.periods]
    given = dots("Allocation", days, [row.allocation for row in rows], ALLOCATION | {"size": 7})
    traces = [
        *range_band("90% range", days, [(row.q05, row.q95) for row in rows], "--band"),
        *range_band("50% range", days, [(row.q25, row.q75) for row in rows], "--core"),
        given | {"mode": "lines+markers", "line": {"color": "--plan", "width": 1.5}},
        dots("Observed", days, [row.observed for row in rows], OBSERVED),
    ]
    return over_time(rows, traces, value_axis(history.unit), barmode="overlay")


def forecasts(history: History, sources: list[str]) -> Figure:
    """Plot one region's median forecasts over time: lines for `sources`, and dots for the rest."""
    rows, days = history.periods, [row.period for row in history.periods]
    others = [
        (row.period, forecast.median)
        for row in rows
        for forecast in row.forecasts
        if forecast.source not in sources and not forecast.implausible
    ][-_MAX_DOTS:]
    traces = lines(days, by_source(history, sources, "median"))
    if others:
        when, medians = zip(*others, strict=True)
        faint = {"color": "--faint", "size": 4, "opacity": 0.6}
        traces.insert(0, dots("Other sources", when, medians, faint, hoverinfo="skip"))
    traces.append(dots("Observed", days, [row.observed for row in rows], OBSERVED))
    return over_time(rows, traces, value_axis(history.unit))


def trust(periods: Sequence[Any], series: dict[str, list[float | None]]) -> Figure:
    """Plot sources' shares of trust, in one region or on average."""
    days = [each.period for each in periods]
    return over_time(periods, lines(days, series), value_axis("share of trust") | _PERCENT)


def losses(newest_first: list[PeriodScore]) -> Figure:
    """Plot each period's realised loss, split into its avoidable and unavoidable parts."""
    scores = newest_first[::-1]
    days = [score.period for score in scores]
    parts = {
        "Unavoidable": ([s.loss - s.avoidable_loss for s in scores], {"color": "--core"}),
        "Avoidable": (
            [s.avoidable_loss for s in scores],
            {"color": "--plan", "pattern": HATCHED},
        ),
    }
    traces = [trace(name, days, y, type="bar", marker=look) for name, (y, look) in parts.items()]
    dash = OBSERVED | {"symbol": "line-ew"}
    traces.append(dots("Expected", days, [score.expected_loss for score in scores], dash))
    return over_time(scores, traces, value_axis("loss"), barmode="stack")


def coverage(newest_first: list[PeriodScore]) -> Figure:
    """Plot how often demand fell in the stated ranges in each period, against what was promised."""
    scores = newest_first[::-1]
    shares = {
        "In the 90% range": [score.coverage_90 for score in scores],
        "In the 50% range": [score.coverage_50 for score in scores],
    }
    axis = value_axis("share of regions") | _WHOLE_PERCENT
    axis |= {"range": [0, 1.04], "tickvals": [0, 0.5, 0.9], "gridcolor": "--faint"}
    return over_time(scores, lines([score.period for score in scores], shares), axis)


def reliability(found: Reliability) -> Figure:
    """Plot how often demand fell below each stated quantile. True ranges lie on the diagonal."""
    series = {"After calibration": found.calibrated, "Before calibration": found.uncalibrated}
    ideal = {"mode": "lines", "line": {"color": "--faint", "width": 1}, "hoverinfo": "skip"}
    scale = _WHOLE_PERCENT | {"range": [0, 1], "tickvals": found.levels}
    return figure_of(
        [trace("Ideal", [0, 1], [0, 1], **ideal), *lines(found.levels, series)],
        value_axis("stated quantile") | scale,
        value_axis("demand fell below it") | scale,
    )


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
        figure_of(lines(days, whole), date_axis(days), value_axis("cumulative loss")),
        figure_of(lines(days, extra), date_axis(days), value_axis("loss above learned trust")),
    )


def by_source(history: History, sources: list[str], key: str) -> dict[str, list[float | None]]:
    """Return each source's `key` over time. Implausible forecasts are gaps, to keep the scale."""
    periods = [
        {each.source: getattr(each, key) for each in row.forecasts if not each.implausible}
        for row in history.periods
    ]
    return {source: [period.get(source) for period in periods] for source in sources}
