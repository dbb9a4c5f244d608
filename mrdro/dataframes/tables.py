"""Read DataFrames and files into a timeline, and plan from it as the service would from SQL."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from mrdro.anomalies import misaligned_dates
from mrdro.dataframes.forecasters import make_forecasts, periods_to_reach
from mrdro.errors import InputError
from mrdro.formatting import counted, listed
from mrdro.pipeline.state import State
from mrdro.pipeline.steps import Planned, plan
from mrdro.plausibility import check_forecasts
from mrdro.problem import Problem
from mrdro.readers.file_report import quoted_list
from mrdro.readers.options import Kind
from mrdro.readers.python_tables import Tables, read_table
from mrdro.results.diagnostics import Notice
from mrdro.sources.forecaster import Forecaster
from mrdro.timeline.as_of import AsOf
from mrdro.timeline.holdings import LastPlan
from mrdro.timeline.inputs import Timeline
from mrdro.timeline.made import Made, with_made

_FOR_EVERY_TABLE = ("skip_unknown_regions", "region", "date_order", "decimal", "encoding", "weeks")


def read_tables(
    problem: Problem,
    forecasts: Tables | None,
    observations: Tables | None,
    budgets: Tables | None,
    holdings: Tables | None,
    options: dict[str, Any],
    forecasters: Mapping[str, Forecaster] | None = None,
    lead_days: int = 0,
) -> tuple[Timeline, list[Notice]]:
    """Read the tables, and return them with any warnings. `mrdro.run` describes the arguments."""
    problem = problem.resolved(had_forecasts=forecasts is not None)
    if settings := [key for key in options if key in Problem.model_fields and key != "region"]:
        raise InputError(
            f"{settings[0]} is a setting of the problem. Use problem.changed({settings[0]}=…)."
        )
    others = ("observations", "budgets", "holdings")
    own = {kind: options.pop(f"{kind}_options", {}) for kind in others}
    periods: set[date] = set()
    warnings: list[Notice] = []
    frames: dict[Kind, pd.DataFrame] = {}

    def read(kind: Kind, table: Tables | None) -> dict[date, dict[str, Any]]:
        if table is None:
            return {}
        given = options
        # Without forecasts, the options can only be meant for the observations.
        if kind == "observations" and forecasts is None:
            given = options | own[kind]
        elif kind in own:
            shared = set(_FOR_EVERY_TABLE) - ({"region"} if kind == "budgets" else set())
            given = {key: options[key] for key in shared if key in options} | own[kind]
        try:
            reading = read_table(kind, table, problem, known_periods=sorted(periods), **given)
        except InputError as error:
            if kind in own and "=" in str(error):
                hint = f"Options for the {kind} go in {kind}_options={{…}}."
                raise InputError(*error.args, hint) from None
            raise
        messages = [*reading.warnings, *reading.bad_files]
        if reading.skipped:
            rows = counted(sum(reading.skipped.values()), "row")
            messages.append(f"Left out {rows} of {kind} for {listed(sorted(reading.skipped))}.")
        if reading.unused:
            messages.append(f"Columns of the {kind} left out: {quoted_list(reading.unused, 40)}.")
        warnings.extend(Notice("input", message) for message in messages)
        frames[kind] = reading.rows
        by_period = dict(reading.by_period())
        periods.update(by_period)
        return by_period

    said, seen = read("forecasts", forecasts), read("observations", observations)
    if misaligned := misaligned_dates(said, seen):
        warnings.append(Notice("periods-misaligned", misaligned))
    if said:
        if taken := sorted(set(frames["forecasts"]["source"]) & set(forecasters or ())):
            raise InputError(
                f'The forecasts already have a source "{taken[0]}". '
                "Give your function another name, so that it does not take that one's place."
            )
        implausible = check_forecasts(frames["forecasts"], frames.get("observations"))
        warnings.extend(Notice("input", message) for message in implausible)
    tables = (seen.items(), read("budgets", budgets).items(), read("holdings", holdings).items())
    made: list[Made] = []
    if problem.plugged_in:
        observed = Timeline.from_rows(problem, (), *tables).periods
        ahead = periods_to_reach(problem, observed, lead_days)
        for name in problem.plugged_in:
            given = forecasters.get(name) if forecasters else None
            attempt = make_forecasts(problem, name, observed, ahead, forecaster=given)
            made += attempt.made
            warnings += attempt.warnings
    return Timeline.from_rows(problem, with_made(said.items(), made), *tables), warnings


def plan_period(timeline: Timeline, period: date | str | None) -> Planned:
    """Plan `period`, or else the earliest open one.

    Open periods before it are planned first, as in a daily run, since it starts from their plans.
    """
    still_open, last = timeline.open_periods(), max(timeline.forecast_periods(), default=None)
    if last is None:
        raise InputError(
            "There are no forecasts: the table is empty, or its sources are switched off. "
            + timeline.problem.what_history_lacks()
        )
    if period is None and not still_open:
        raise InputError(
            "No period is open: every period that has forecasts has been observed. Add forecasts "
            f'for a coming period, or name a past one, as in period="{last}".'
        )
    wanted = still_open[0] if period is None else _as_date(period)
    days = sorted({*still_open, *(each.day for each in timeline.periods)})
    if wanted not in days:
        near = sorted(sorted(days, key=lambda day: abs(day - wanted))[:2])
        raise InputError(
            f"There is no input for {wanted}. The nearest periods are "
            f"{listed(list(map(str, near)))}."
        )
    state, last_plan = State.initial(timeline.problem), None
    for day in (day for day in still_open if day < wanted):
        with suppress(InputError):  # in a daily run too, one period's fault stops no other
            earlier = plan(timeline.inputs(day, AsOf(), state.day, last_plan), state)
            made = LastPlan(day, earlier.decision.plan.allocation, earlier.reference.medians)
            state, last_plan = earlier.trust.state, timeline.left_by(made, wanted, AsOf())
    as_of = AsOf(is_closed=wanted not in still_open)
    return plan(timeline.inputs(wanted, as_of, state.day, last_plan), state)


def _as_date(period: Any) -> date:
    try:
        if isinstance(period, str):
            return date.fromisoformat(period)
        if isinstance(period, date | np.datetime64 | pd.Period):
            moment = period.start_time if isinstance(period, pd.Period) else pd.Timestamp(period)
            return date(moment.year, moment.month, moment.day)
    except (TypeError, ValueError):
        pass
    raise InputError(f'period must be a date, such as "2026-03-02", not {period!r}.')
