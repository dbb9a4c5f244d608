"""Read DataFrames and files into a history, and plan from it as the service would from SQL."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from mrdro.allocation.from_problem import Amounts, holdings_of
from mrdro.anomalies import misaligned_dates
from mrdro.errors import InputError
from mrdro.formatting import counted, listed
from mrdro.pipeline import Inputs, Planned, enabled_forecasts, plan_period
from mrdro.problem import Problem
from mrdro.readers.options import Kind
from mrdro.readers.python_tables import Tables, read_table
from mrdro.results.diagnostics import Notice
from mrdro.state import State
from mrdro.timeline.period import Period
from mrdro.timeline.versions import ForecastVersions, Reports, region_numbers

_FOR_EVERY_TABLE = ("skip_unknown_regions", "region", "date_order", "decimal", "encoding")


@dataclass(frozen=True, eq=False)
class InputTables:
    """A problem's input tables, read and checked."""

    problem: Problem
    history: list[Period]  # in order
    budgets: dict[date, float]
    holdings: dict[date, Amounts]  # in order
    warnings: list[Notice]

    def first_holdings(self) -> Amounts:
        """Return each region's earliest row of holdings."""
        return self._last_of(list(self.holdings.values())[::-1])

    def holdings_up_to(self, period: date) -> Amounts:
        """Return each region's latest row of holdings up to this period."""
        return self._last_of([rows for day, rows in self.holdings.items() if day <= period])

    def _last_of(self, periods: list[Amounts]) -> Amounts:
        found = Amounts.unknown(self.problem)
        for rows in periods:
            found = Amounts(*np.where(np.isnan(rows.value), found, rows))
        return found

    def open_periods(self) -> list[date]:
        """Return the periods that have a forecast and are still to be observed.

        A period closes when every region with a forecast is observed in it, or any later one is.
        """
        found: list[date] = []
        has_forecast = np.zeros(len(self.problem.regions), dtype=bool)
        for period in self.history:
            has_forecast |= period.latest.present.any(axis=0)
            if not (unseen := np.isnan(period.observed)).all():
                found.clear()
            awaited = (unseen & has_forecast).any()
            if awaited and enabled_forecasts(self.problem, period.latest).sources:
                found.append(period.day)
        return found


def read_tables(
    problem: Problem,
    forecasts: Tables,
    observations: Tables | None,
    budgets: Tables | None,
    holdings: Tables | None,
    options: dict[str, Any],
) -> InputTables:
    """Read the tables in the order given. `mrdro.run` describes the arguments."""
    if not isinstance(problem, Problem):
        raise InputError('problem must be a Problem, such as Problem.from_file("problem.toml").')
    if settings := [key for key in options if key in Problem.model_fields and key != "region"]:
        raise InputError(
            f"{settings[0]} is a setting of the problem. Use problem.changed({settings[0]}=…)."
        )
    others = ("observations", "budgets", "holdings")
    own = {kind: options.pop(f"{kind}_options", {}) for kind in others}
    periods: set[date] = set()
    warnings: list[Notice] = []

    def read(kind: Kind, table: Tables | None) -> dict[date, dict[str, Any]]:
        if table is None and kind != "forecasts":
            return {}
        given = options
        if kind in own:
            shared = set(_FOR_EVERY_TABLE) - ({"region"} if kind == "budgets" else set())
            given = {key: options[key] for key in shared if key in options} | own[kind]
        try:
            reading = read_table(kind, table, problem, known_periods=sorted(periods), **given)  # type: ignore[arg-type]
        except InputError as error:
            if kind in own and "=" in str(error):
                hint = f"Options for the {kind} go in {kind}_options={{…}}."
                raise InputError(*error.args, hint) from None
            raise
        messages = [*reading.warnings, *reading.bad_files]
        if reading.skipped:
            rows = counted(sum(reading.skipped.values()), "row")
            messages.append(f"Left out {rows} of {kind} for {listed(sorted(reading.skipped))}.")
        warnings.extend(Notice("input", message) for message in messages)
        by_period = dict(reading.by_period())
        periods.update(by_period)
        return by_period

    versions = {
        day: ForecastVersions.from_columns(problem, rows)
        for day, rows in read("forecasts", forecasts).items()
    }
    reports = {
        day: Reports.from_columns(problem, day, rows)
        for day, rows in read("observations", observations).items()
    }
    if misaligned := misaligned_dates(versions, reports):
        warnings.append(Notice("periods-misaligned", misaligned))
    budget = {day: rows["budget"][-1] for day, rows in read("budgets", budgets).items()}
    held = {}
    for day, rows in read("holdings", holdings).items():
        values = np.full(len(problem.regions), np.nan)
        values[region_numbers(problem, rows["region"])] = rows["value"]
        held[day] = Amounts.of(values, day)
    history = [
        Period.from_versions(problem, day, versions.get(day), reports.get(day), budget.get(day))
        for day in sorted({*versions, *reports})
    ]
    return InputTables(problem, history, budget, held, warnings)


def plan_from_tables(tables: InputTables, period: date | str | None) -> Planned:
    """Plan `period`, or else the earliest open one.

    Open periods before it are planned first, as in a daily run, since it starts from their plans.
    """
    problem, still_open = tables.problem, tables.open_periods()
    last = max(
        (p.day for p in tables.history if enabled_forecasts(problem, p.latest).sources),
        default=None,
    )
    if last is None:
        raise InputError(
            "There are no forecasts: the table is empty, or its sources are switched off."
        )
    if period is None and not still_open:
        raise InputError(
            "No period is open: every period that has forecasts has been observed. Add forecasts "
            f'for a coming period, or name a past one, as in period="{last}".'
        )
    wanted = still_open[0] if period is None else _as_date(period)
    by_day = {each.day: each for each in tables.history}
    if wanted not in by_day:
        near = sorted(sorted(by_day, key=lambda day: abs(day - wanted))[:2])
        raise InputError(
            f"There is no input for {wanted}. The nearest periods are "
            f"{listed(list(map(str, near)))}."
        )
    state, last_plan = State.initial(problem), Amounts.unknown(problem)
    for day in [*(day for day in still_open if day < wanted), wanted]:
        unlearned = [p for p in tables.history if (state.day or date.min) < p.day < day]
        budget = tables.budgets.get(day, problem.budget)
        holdings = holdings_of(problem, tables.holdings_up_to(day), last_plan)
        planned = plan_period(
            Inputs(problem, day, state, unlearned, by_day[day].latest, budget, holdings)
        )
        state, last_plan = planned.trust.state, Amounts.of(planned.decision.plan.allocation, day)
    return planned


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
