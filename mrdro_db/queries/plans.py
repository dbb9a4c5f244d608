"""Read plans and their rows, whether they were published or replayed.

Only this module knows where each kind is stored. A period's plan is its current run, or failing
that its replay. Regions get their labels as they are now, so that a new label needs no new plan.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import chain
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from mrdro.errors import InputError
from mrdro.formatting import counted
from mrdro.fusion.total_demand import Situation, situation_of
from mrdro.problem import Problem
from mrdro.results.columns import records
from mrdro.results.rows import Move, PeriodPlan, RegionRow, TrustRow
from mrdro.results.scores import Score
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs import (
    count_set_aside,
    count_waiting,
    first_open_period,
    last_forecast_period,
    open_periods,
)
from mrdro_db.queries.runs import PublishedRun, Run, as_published, read_run
from mrdro_db.results.current_plans import current_run, default_period
from mrdro_db.results.pruning import refuse_if_pruned
from mrdro_db.results.replayed import BLOCK_REGIONS, read_blocks

_runs, _current, _scores = t.runs.c, t.current_runs.c, t.scores.c
_replayed = t.replayed_periods.c


class Rows(NamedTuple):
    regions: list[RegionRow]
    trust: list[TrustRow]


@reads
def current_plan_run(
    connection: sa.Connection, problem: Problem, period: date | None
) -> PublishedRun:
    """Return the run that is a period's plan, or raise `InputError` if there is none.

    The default period is the earliest open one that has a plan, or else the latest.
    """
    period = period or default_period(connection, problem)
    current = current_run(connection, problem.name, period) if period else None
    if current is None:
        when = f"for {period}" if period else "yet"
        advice = why_no_plan(connection, problem, period)
        raise InputError(f'Problem "{problem.name}" has no plan {when}. {advice}')
    return as_published(read_run(connection, current.run_id))


@reads
def why_no_plan(connection: sa.Connection, problem: Problem, period: date | None = None) -> str:
    """Say what a problem lacks for a plan for `period`, or for any open period: input, or a run."""
    name, option = problem.name, f" --period {period}" if period else ""
    last, waiting = last_forecast_period(connection, name), count_waiting(connection, name)
    if last is None and not waiting:
        aside = count_set_aside(connection, name)
        hint = f" {counted(aside, 'row')} set aside: `mrdro inputs` says why." if aside else ""
        other_way = problem.what_history_lacks()
        return f"It has no forecasts. Run `mrdro import forecasts FILE`. {other_way}{hint}"
    if period and last and period > last and not waiting and problem.makes_forecasts:
        return f"Its forecasts reach {last}. Import newer observations, or raise periods_ahead."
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
def latest_plans(
    connection: sa.Connection,
    problem: Problem,
    limit: int,
    last: date = date.max,
    scored: bool = False,
) -> list[PeriodPlan]:
    """Return the latest plans of either kind up to `last`, newest first, or only `scored` ones."""
    plans = published_plans(connection, problem, limit, last, scored)
    first = plans[-1].period if len(plans) == limit else date.min
    query = _select_replayed(problem.name).where(_replayed.period.between(first, last))
    for period, figures in connection.execute(query.order_by(_replayed.period.desc()).limit(limit)):
        plans.append(_plan_of(problem, figures, period=period, replayed=True))
    return sorted(plans, key=attrgetter("period"), reverse=True)[:limit]


@reads
def published_plans(
    connection: sa.Connection,
    problem: Problem,
    limit: int,
    last: date = date.max,
    scored: bool = False,
    offset: int = 0,
) -> list[PeriodPlan]:
    """Return the same as `latest_plans` would without any replays, after skipping `offset`."""
    stated = [column for column in _runs if column.name in PeriodPlan.model_fields]
    outcome = _scores[*Score._fields, "total_observed", "override_gain", "reliability"]
    same = (_scores.problem == _current.problem) & (_scores.period == _current.period)
    query = (
        sa.select(_current.run_id, *stated, *outcome)
        .join_from(t.current_runs, t.runs, _runs.id == _current.run_id)
        .join(t.scores, same, isouter=not scored)
        .where(_current.problem == problem.name, _current.period <= last)
        .order_by(_current.period.desc())
    )
    rows = connection.execute(query.limit(limit).offset(offset))
    return [_plan_of(problem, row._asdict()) for row in rows]


def _select_replayed(problem: str) -> sa.Select[date, Any]:
    """Select the period and figures of each replay that no published plan takes the place of."""
    planned = sa.exists().where(_current.problem == problem, _current.period == _replayed.period)
    return sa.select(_replayed.period, _replayed.figures).where(
        _replayed.problem == problem, ~planned
    )


def _plan_of(problem: Problem, figures: Mapping[str, Any], **more: Any) -> PeriodPlan:
    score = None if figures["loss"] is None else [figures[key] for key in Score._fields]
    return PeriodPlan(
        **figures, **more, score=score, unit=problem.unit, whole_units=problem.whole_units
    )


@reads
def periods_near(
    connection: sa.Connection, problem: str, period: date, reach: int, replayed: bool = False
) -> list[date]:
    """Return the periods with a plan, up to `reach` on either side of this one, oldest first.

    Only published plans count, unless `replayed`.
    """
    earlier, later = set[date](), set[date]()
    for rows in (_current, _replayed) if replayed else (_current,):
        query = sa.select(rows.period).where(rows.problem == problem)
        before = query.where(rows.period <= period).order_by(rows.period.desc())
        after = query.where(rows.period > period).order_by(rows.period)
        earlier.update(connection.scalars(before.limit(reach + 1)))
        later.update(connection.scalars(after.limit(reach)))
    return sorted(earlier)[-reach - 1 :] + sorted(later)[:reach]


@reads
def total_score(connection: sa.Connection, problem: str, replayed: bool) -> tuple[int, Score]:
    """Count the published plans that have a score, or else the replayed ones, and sum it."""
    query = sa.select(sa.func.count()).where(_scores.problem == problem)
    columns: list[Any] = list(_scores[Score._fields])
    if replayed:
        rows: sa.Select[Any] | sa.Select[date, Any] = _select_replayed(problem)
        if connection.dialect.name == "postgresql":
            # Parse each row's JSON once, not for every sum. The offset keeps the subquery apart.
            parsed = sa.cast(_replayed.figures, JSONB).label("figures")
            rows = rows.with_only_columns(parsed).offset(0)
        query, figures = sa.select(sa.func.count()), rows.subquery().c.figures
        columns = [figures[key].as_float() for key in Score._fields]
    sums = (sa.func.coalesce(sa.func.sum(column), 0) for column in columns)
    count, *total = connection.execute(query.add_columns(*sums)).one()
    return count, Score(*total)


@reads
def regions_of(connection: sa.Connection, problem: Problem, plan: PeriodPlan) -> list[RegionRow]:
    """Return a plan's regions, in order of name."""
    return rows_of(connection, problem, [plan], tables=[t.allocations])[plan.period].regions


@reads
def trust_of(connection: sa.Connection, problem: Problem, plan: PeriodPlan) -> list[TrustRow]:
    """Return a plan's trust, by region and then by source. Raise `InputError` if it was pruned."""
    if plan.run_id:
        refuse_if_pruned(connection, plan.run_id)
    return rows_of(connection, problem, [plan], tables=[t.trust])[plan.period].trust


@reads
def moves_of(connection: sa.Connection, problem: Problem, plan: PeriodPlan) -> list[Move]:
    """Return a plan's transfers. A replayed plan has none."""
    query = sa.select(t.moves).where(t.moves.c.run_id == plan.run_id).order_by(t.moves.c.number)
    rows = connection.execute(query).mappings() if plan.run_id else ()
    return [Move.of(row, plan.period, problem.labels) for row in rows]


@reads
def allocation_by_region(connection: sa.Connection, run: int) -> dict[str, float]:
    """Return what a run gave to each region, in the order of the regions' names."""
    query = sa.select(*t.allocations.c["region", "allocation"]).where(t.allocations.c.run_id == run)
    return dict(sorted(map(tuple, connection.execute(query))))


@reads
def situation_of_run(connection: sa.Connection, run: Run) -> Situation | None:
    """Return the same as `PeriodPlan.situation`, without reading every region."""
    query = sa.select(sa.func.max(t.allocations.c.shortfall_chance))
    highest = connection.scalars(query.where(t.allocations.c.run_id == run.id)).one()
    return None if run.over_budget_chance is None else situation_of(run.over_budget_chance, highest)


@reads
def rows_of(
    connection: sa.Connection,
    problem: Problem,
    plans: Sequence[PeriodPlan],
    region: str | None = None,
    tables: Sequence[sa.Table] = (t.allocations, t.trust),
) -> defaultdict[date, Rows]:
    """Return these plans' rows by period, for every region or only for `region`."""
    found, labels = defaultdict[date, Rows](lambda: Rows([], [])), problem.labels
    for period, table, row in chain(
        _published_rows(connection, plans, region, tables),
        _replayed_rows(connection, problem, plans, region, tables),
    ):
        row["label"] = labels.get(row["region"], row["region"])
        if table is t.trust:
            found[period].trust.append(TrustRow(**row))
        else:
            found[period].regions.append(RegionRow.model_validate(row))
    return found


def _published_rows(
    connection: sa.Connection,
    plans: Sequence[PeriodPlan],
    region: str | None,
    tables: Sequence[sa.Table],
) -> Iterator[tuple[date, sa.Table, dict[str, Any]]]:
    periods = {plan.run_id: plan.period for plan in plans if plan.run_id}
    for table in tables if periods else ():
        run_id, *columns = table.c
        query = sa.select(*columns, run_id).where(run_id.in_(periods))
        rows = connection.execute(query.where(table.c.region == region) if region else query)
        names = [column.name for column in columns]
        # Python sorts them by region and source, as SQL collations differ.
        for row in sorted(map(tuple, rows.all()), key=itemgetter(0, 1)):
            yield periods[row[-1]], table, dict(zip(names, row, strict=False))


def _replayed_rows(
    connection: sa.Connection,
    problem: Problem,
    plans: Sequence[PeriodPlan],
    region: str | None,
    tables: Sequence[sa.Table],
) -> Iterator[tuple[date, sa.Table, dict[str, Any]]]:
    """Yield rows like those of `tables`, from the arrays that `stored_form.arrays_of` made."""
    periods = [plan.period for plan in plans if plan.replayed]
    block = problem.regions.index(region) // BLOCK_REGIONS if region in problem.labels else None
    for period, arrays in read_blocks(connection, problem.name, periods, block) if periods else ():
        wanted = ~np.isnan(arrays["allocation"]) & (region is None or arrays["region"] == region)
        k, s = np.nonzero(~np.isnan(arrays["source.median"].T) & wanted[:, None])
        by_region, by_source = (
            {},
            {"region": arrays["region"][k], "source": arrays.pop("source")[s]},
        )
        for name, values in arrays.items():
            if name.startswith("source."):
                by_source[name.removeprefix("source.")] = values[s, k]
            else:
                by_region[name] = values[wanted]
        for table in tables:
            columns = by_source if table is t.trust else by_region
            yield from ((period, table, row) for row in records(**columns))


@reads
def mean_trust(
    connection: sa.Connection, problem: Problem, plans: Sequence[PeriodPlan]
) -> dict[date, dict[str, float]]:
    """Return each source's trust in these plans, averaged over its regions, by period."""
    periods = {plan.run_id: plan.period for plan in plans if plan.run_id}
    keys = (t.trust.c.run_id, t.trust.c.source)
    means: dict[date, dict[str, float]] = {period: {} for period in periods.values()}
    query = sa.select(*keys, sa.func.avg(t.trust.c.trust)).where(t.trust.c.run_id.in_(periods))
    for run, source, mean in connection.execute(query.group_by(*keys)):
        means[periods[run]][source] = mean
    replayed = _replayed.period.in_([plan.period for plan in plans if plan.replayed])
    rows = connection.execute(_select_replayed(problem.name).where(replayed))
    return means | {period: figures["mean_trust"] for period, figures in rows}
