"""Read published plans and their runs."""

from datetime import date
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from mrdro.errors import InputError
from mrdro.formatting import counted
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs.history import first_open_period, open_periods
from mrdro_db.inputs.rows import is_active, with_old_versions
from mrdro_db.inputs.unused_rows import count_set_aside, count_waiting
from mrdro_db.results.current_plans import current_run, default_period, is_published
from mrdro_db.results.pruning import refuse_if_pruned

Record = dict[str, Any]
_runs, _current = t.runs.c, t.current_runs.c


def _select_runs(*columns: Any) -> sa.Select[Any]:
    """Select from runs, adding `current` (it is its period's plan) and `locked_at`."""
    is_current = _current.run_id.is_not(None).label("current")
    same = (_current.problem == _runs.problem) & (_current.period == _runs.period)
    joined = t.runs.outerjoin(t.current_runs, same & (_current.run_id == _runs.id))
    return sa.select(*columns, is_current, _current.locked_at).select_from(joined)


def select_runs_of(problem: str) -> sa.Select[Any]:
    """Select a problem's runs, newest first, without their settings, which can be large."""
    columns = [column for column in _runs if column.name != "settings"]
    return _select_runs(*columns).where(_runs.problem == problem).order_by(_runs.id.desc())


@reads
def read_run(connection: sa.Connection, run: int, problem: str | None = None) -> Record:
    """Return a row of `runs` with `current` and `locked_at`, checking its `problem` if given."""
    row = connection.execute(_select_runs(t.runs).where(_runs.id == run)).first()
    if row is None or problem not in (None, row.problem):
        raise InputError(f"There is no run {run}. `mrdro runs` lists them.")
    return row._asdict()


@reads
def current_plan_run(connection: sa.Connection, problem: Problem, period: date | None) -> Record:
    """Return the run that is a period's plan, or raise `InputError` if there is none.

    The default period is the earliest open one that has a plan, or else the latest.
    """
    period = period or default_period(connection, problem)
    current = current_run(connection, problem.name, period) if period else None
    if current is None:
        when = f"for {period}" if period else "yet"
        advice = why_no_plan(connection, problem, period)
        raise InputError(f'Problem "{problem.name}" has no plan {when}. {advice}')
    return read_run(connection, current.run_id)


@reads
def why_no_plan(connection: sa.Connection, problem: Problem, period: date | None = None) -> str:
    """Say what a problem lacks for a plan for `period`, or for any open period: input, or a run."""
    name, option = problem.name, f" --period {period}" if period else ""
    last, waiting = last_forecast_period(connection, name), count_waiting(connection, name)
    if last is None and not waiting:
        aside = count_set_aside(connection, name)
        hint = f" {counted(aside, 'row')} set aside: `mrdro inputs` says why." if aside else ""
        return f"It has no forecasts. Run `mrdro import forecasts FILE`.{hint}"
    if period and last and period > last and not waiting:
        return f"The last forecasts are for {last}. Run `mrdro import forecasts FILE` to add more."
    if period or waiting or last is None or open_periods(connection, problem):
        return f"Run `mrdro run{option}`."
    if last >= first_open_period(connection, problem):
        return "Its open periods have forecasts only from sources or regions that are switched off."
    return (
        f"It lacks forecasts for a coming period: the last are for {last}, and that is past. Run "
        f"`mrdro import forecasts FILE`, or plan that period anyway: mrdro run --period {last}"
    )


@reads
def read_moves(connection: sa.Connection, run: int) -> list[Record]:
    query = sa.select(t.moves).where(t.moves.c.run_id == run).order_by(t.moves.c.number)
    return [row._asdict() for row in connection.execute(query)]


@reads
def newest_run(connection: sa.Connection, problem: str, period: date) -> int | None:
    """Return the id of a period's last published run.

    That may not be the current plan, since a new run does not replace a locked or closed period's.
    """
    return connection.scalar(sa.select(sa.func.max(_runs.id)).where(is_published(problem, period)))


@reads
def list_runs(
    connection: sa.Connection, problem: str, limit: int, offset: int = 0, status: str | None = None
) -> list[Record]:
    """Return a page of a problem's runs, newest first, and of one status if that is given."""
    query = select_runs_of(problem)
    if status:
        query = query.where(_runs.status == status)
    return [row._asdict() for row in connection.execute(query.limit(limit).offset(offset))]


@reads
def read_allocations(connection: sa.Connection, run: int) -> list[Record]:
    """Return a run's allocations by region name. Python sorts them, as SQL collations differ."""
    rows = connection.execute(sa.select(t.allocations).where(t.allocations.c.run_id == run))
    names = list(rows.keys())
    return sorted((dict(zip(names, row, strict=True)) for row in rows), key=itemgetter("region"))


@reads
def allocation_by_region(connection: sa.Connection, run: int) -> dict[str, float]:
    """Return what a run gave to each region, in the order of the regions' names."""
    return {row["region"]: row["allocation"] for row in read_allocations(connection, run)}


@reads
def read_trust(connection: sa.Connection, run: int) -> list[Record]:
    """Return a run's trust rows, sorted by region and then by source."""
    refuse_if_pruned(connection, run)
    rows = connection.execute(sa.select(t.trust).where(t.trust.c.run_id == run))
    return sorted((row._asdict() for row in rows), key=lambda row: (row["region"], row["source"]))


@reads
def count_inputs(connection: sa.Connection, run: Record) -> dict[str, int]:
    """Count the forecasts, observations and budgets that were available to a run."""
    period = run["period"]
    return {
        kind: sum(
            connection.scalars(
                sa.select(sa.func.count()).where(
                    is_active(each, run["problem"], run["revision"]),
                    each.c.period < period if table is t.observations else each.c.period <= period,
                )
            ).one()
            for each in with_old_versions(table)
        )
        for kind, table in t.INPUTS.items()
    }


@reads
def last_forecast_period(connection: sa.Connection, problem: str) -> date | None:
    query = sa.select(t.forecasts.c.period).where(is_active(t.forecasts, problem))
    return connection.scalar(query.order_by(t.forecasts.c.period.desc()).limit(1))


@reads
def count_forecasts(connection: sa.Connection, run: Record, limit: int) -> int:
    """Count the forecasts that replaying a run would read, stopping at `limit` + 1 to stay fast."""
    seen = sa.union_all(
        *(
            sa.select(table.c.id).where(
                is_active(table, run["problem"], run["revision"]), table.c.period <= run["period"]
            )
            for table in with_old_versions(t.forecasts)
        )
    )
    query = sa.select(sa.func.count()).select_from(seen.limit(limit + 1).subquery())
    return connection.scalars(query).one()


@reads
def sources_of_run(connection: sa.Connection, run: int) -> list[str]:
    """Return the sorted names of the sources that had a forecast in a run."""
    refuse_if_pruned(connection, run)
    query = sa.select(t.trust.c.source).where(t.trust.c.run_id == run).distinct()
    return sorted(connection.scalars(query))
