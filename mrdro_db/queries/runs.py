"""Read runs: each attempt to plan a period, whether or not it published a plan."""

from datetime import date, datetime
from operator import itemgetter, le, lt
from typing import Any, Literal
from urllib.parse import quote

import sqlalchemy as sa

from mrdro.errors import InputError
from mrdro.problem import Problem, problem_of_run
from mrdro.results.rows import Model, PeriodPlan, StatedRisk
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs import is_active, with_old_versions
from mrdro_db.results.current_plans import is_published
from mrdro_db.results.pruning import refuse_if_pruned

RunStatus = Literal["running", "published", "failed", "died"]
_runs, _current = t.runs.c, t.current_runs.c


class Notice(Model):
    code: str
    message: str


class _Attempt(Model):
    id: int
    period: date
    status: RunStatus
    current: bool
    """Whether this run is the current plan of its period."""
    locked_at: datetime | None
    started_at: datetime
    finished_at: datetime | None
    seconds: float | None
    """How long it took. Null while it runs, and if it died, since its end is unknown."""
    budget: float | None
    allocated: float | None
    expected_shortfall: float | None
    expected_loss: float | None
    worst_case_loss: float | None
    moving_cost: float | None
    """The cost of the moves, which is included in both losses."""
    gap: float | None
    """How far the worst-case loss may be above the optimum, as a share of itself."""
    budget_price: float | None
    """The loss that one more unit of budget would save."""
    radius_price: float | None
    """The loss that one more unit of radius would add."""
    warnings: list[Notice]
    error: str | None
    flow_run_id: str | None
    """Null for a run made without Prefect."""
    prefect_url: str | None


class Run(StatedRisk, _Attempt):
    """A summary of one run. Its figures are null unless it published a plan."""

    method_version: int | None

    def summary(self, prefect_ui: str | None) -> "Run":
        """Return only the fields of `Run`, with a link to Prefect if `prefect_ui` is its URL."""
        link = f"{prefect_ui}/runs/flow-run/{quote(self.flow_run_id or '', safe='')}"
        return Run(
            **vars(self) | {"prefect_url": link if prefect_ui and self.flow_run_id else None}
        )


class StoredRun(Run):
    """A run in full, with what it was given."""

    problem: str
    revision: int
    settings: dict[str, Any]
    fingerprint: str | None
    timings: dict[str, float] | None
    worst_case_attained: bool | None
    pruned_at: datetime | None

    def problem_used(self) -> Problem:
        """Return the problem as it was set up for this run."""
        return problem_of_run(self.problem, self.settings, self.method_version)


class PublishedRun(PeriodPlan, StoredRun):
    """A run that published a plan, without the plan's score."""

    finished_at: datetime
    budget_price: float


def _select_runs(*columns: Any) -> sa.Select[Any]:
    """Select from runs, adding `current` (it is its period's plan) and `locked_at`."""
    is_current = _current.run_id.is_not(None).label("current")
    same = (_current.problem == _runs.problem) & (_current.period == _runs.period)
    joined = t.runs.outerjoin(t.current_runs, same & (_current.run_id == _runs.id))
    return sa.select(*columns, is_current, _current.locked_at).select_from(joined)


def _fields_of(row: sa.Row[Any]) -> dict[str, Any]:
    """Return the columns of `_select_runs`, and the fields of `Run` that are not stored."""
    timed = row.finished_at and row.status != "died"
    seconds = (row.finished_at - row.started_at).total_seconds() if timed else None
    return row._asdict() | {"warnings": row.warnings or [], "seconds": seconds, "prefect_url": None}


@reads
def read_run(connection: sa.Connection, run: int, problem: str | None = None) -> StoredRun:
    """Return a run, checking its `problem` if given. With a plan, it is a `PublishedRun`."""
    row = connection.execute(_select_runs(t.runs).where(_runs.id == run)).first()
    if row is None or problem not in (None, row.problem):
        raise InputError(f"There is no run {run}. `mrdro runs` lists them.")
    if row.status == "published":
        units = {key: row.settings[key] for key in ("unit", "whole_units")}
        return PublishedRun(**_fields_of(row), run_id=run, **units)
    return StoredRun(**_fields_of(row))


def as_published(run: StoredRun) -> PublishedRun:
    """Return the same run, or raise `InputError` if it has no plan."""
    if not isinstance(run, PublishedRun):
        raise InputError(f"Run {run.id} has no plan: its status is {run.status}.")
    return run


@reads
def list_runs(
    connection: sa.Connection,
    problem: str,
    limit: int | None,
    offset: int = 0,
    status: str | None = None,
    only: sa.ColumnElement[bool] | None = None,
) -> list[Run]:
    """Return a page of a problem's runs, newest first: all, or those of a status or a condition."""
    columns = [column for column in _runs if column.name != "settings"]  # they can be large
    query = _select_runs(*columns).where(_runs.problem == problem).order_by(_runs.id.desc())
    query = query.where(_runs.status == status) if status else query
    query = query if only is None else query.where(only)
    return [Run(**_fields_of(row)) for row in connection.execute(query.limit(limit).offset(offset))]


@reads
def dump_run(connection: sa.Connection, run: StoredRun, labels: dict[str, str]) -> dict[str, Any]:
    """Return every stored column of a run, of its allocations and of its trust, to print."""
    dump = connection.execute(_select_runs(t.runs).where(_runs.id == run.id)).one()._asdict()
    dump["inputs"] = count_all_inputs(connection, run)
    for table, order in ((t.allocations, ["region"]), (t.trust, ["region", "source"])):
        rows = connection.execute(sa.select(table).where(table.c.run_id == run.id))
        labelled = (row._asdict() | {"label": labels.get(row.region, row.region)} for row in rows)
        dump[table.name] = sorted(labelled, key=itemgetter(*order))
    return dump


@reads
def newest_run(connection: sa.Connection, problem: str, period: date) -> int | None:
    """Return the id of a period's last published run.

    That may not be the current plan, since a new run does not replace a locked or closed period's.
    """
    return connection.scalar(sa.select(sa.func.max(_runs.id)).where(is_published(problem, period)))


@reads
def earlier_run(connection: sa.Connection, run: StoredRun) -> int | None:
    """Return the id of the run that was published for the same period just before this one."""
    earlier = is_published(run.problem, run.period) & (_runs.id < run.id)
    return connection.scalar(sa.select(_runs.id).where(earlier).order_by(_runs.id.desc()).limit(1))


@reads
def count_inputs(
    connection: sa.Connection, run: StoredRun, kind: str, limit: int | None = None
) -> int:
    """Count the rows of an input table that a run could see, stopping at `limit` to stay fast."""
    is_early = lt if kind == "observations" else le
    seen = sa.union_all(
        *(
            sa.select(table.c.id).where(
                is_active(table, run.problem, run.revision), is_early(table.c.period, run.period)
            )
            for table in with_old_versions(t.INPUTS[kind])
        )
    )
    query = sa.select(sa.func.count()).select_from(seen.limit(limit).subquery())
    return connection.scalars(query).one()


@reads
def count_all_inputs(connection: sa.Connection, run: StoredRun) -> dict[str, int]:
    return {kind: count_inputs(connection, run, kind) for kind in t.INPUTS}


@reads
def sources_of_run(connection: sa.Connection, run: int) -> list[str]:
    """Return the sorted names of the sources that had a forecast in a run."""
    refuse_if_pruned(connection, run)
    query = sa.select(t.trust.c.source).where(t.trust.c.run_id == run).distinct()
    return sorted(connection.scalars(query))
