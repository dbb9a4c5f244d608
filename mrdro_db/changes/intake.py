"""Take in the rows that other systems have inserted, updated or deleted with SQL.

A new or updated row is waiting. Taking it in marks it with a revision, from which it is active,
and from which its old version is not. A row that cannot be used is set aside with the reason, and
blocks nothing else.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import date, datetime
from itertools import chain
from typing import Any

import sqlalchemy as sa
from pydantic_core import from_json

from mrdro.errors import suggest
from mrdro.forecasts import Forecast
from mrdro.formatting import counted
from mrdro.problem.settings import is_printable
from mrdro_db import tables as t
from mrdro_db.changes.removed_rows import removing_rows
from mrdro_db.database import Database, writes
from mrdro_db.inputs import (
    KEY_COLUMNS,
    TIME_COLUMNS,
    VALUE_COLUMNS,
    StoredProblem,
    count_waiting,
    is_waiting_in,
    load_problem,
    new_revision,
    with_old_versions,
)
from mrdro_db.locks import problem_lock
from mrdro_db.results.invalidation import invalidate_results


def up_to_date(database: Database, name: str) -> StoredProblem:
    """Return the problem, after checking any rows that other systems have written since a run.

    A command that reads the inputs calls this first, so that it sees those rows too. The caller
    must not hold the problem's lock, which this function takes if there are such rows.
    """
    if not count_waiting(database, name):
        return load_problem(database, name)
    with problem_lock(database, name):
        return take_in(database, name)


@writes
def take_in(connection: sa.Connection, name: str) -> StoredProblem:
    """Take in every change committed so far, and return the problem. The caller holds its lock."""
    stored = load_problem(connection, name, hold=True)
    edited = [kind for kind, old in t.OLD.items() if _any_waiting(connection, old, name)]
    edited = [kind for kind in edited if _restore_unchanged(connection, kind, name)]
    new = [kind for kind, table in t.INPUTS.items() if _any_waiting(connection, table, name)]
    if not (edited or new):
        return stored
    with removing_rows(connection, stored.problem) as removal:
        for kind in (kind for kind in t.INPUTS if kind in edited + new):
            revision = new_revision(connection, name, "intake", "")
            added, removed = _mark_taken_in(connection, kind, name, revision)
            _describe(connection, revision, kind, added.total(), removed.total())
            usable = _set_aside_faulty(connection, kind, stored, revision, added) if added else ()
            invalidate_results(connection, name, kind, {*usable, *removed})
            removal.periods[kind] = set(removed)
    return load_problem(connection, name)


def _any_waiting(connection: sa.Connection, table: sa.Table, problem: str) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(is_waiting_in(table, problem)))))


def _is_ready(table: sa.Table, problem: str) -> sa.ColumnElement[bool]:
    """Select the waiting rows, but never wait for one that someone's open transaction holds."""
    other = table.alias()
    waiting = sa.select(other.c.id).where(other.c.problem == problem, other.c.taken_in.is_(None))
    return table.c.id.in_(waiting.with_for_update(skip_locked=True))


def _restore_unchanged(connection: sa.Connection, kind: str, problem: str) -> bool:
    """Undo the edits that left a row as it was, and return whether any others are waiting."""
    table, old = with_old_versions(t.INPUTS[kind])
    names = ("period", *KEY_COLUMNS[kind], *VALUE_COLUMNS[kind], *TIME_COLUMNS[kind])
    same = [table.c[name].is_not_distinct_from(old.c[name]) for name in (*names, "withdrawn_in")]
    pair = is_waiting_in(old, problem) & (old.c.id == table.c.id)
    as_before = {name: old.c[name] for name in ("taken_in", "received_at", "import_id", "fault")}
    connection.execute(
        table.update().where(_is_ready(table, problem), pair, *same).values(as_before)
    )
    restored = sa.exists().where(table.c.id == old.c.id, table.c.taken_in == old.c.taken_in)
    connection.execute(old.delete().where(is_waiting_in(old, problem), restored))
    return _any_waiting(connection, old, problem)


def _mark_taken_in(
    connection: sa.Connection, kind: str, problem: str, revision: int
) -> tuple[Counter[date], Counter[date]]:
    """Mark the waiting rows and old versions with `revision`, and count each of them by period."""
    table, old = with_old_versions(t.INPUTS[kind])
    # A copy of a withdrawn row stays withdrawn.
    withdrawn = sa.case((table.c.withdrawn_in.is_not(None), revision))
    add = table.update().values(taken_in=revision, withdrawn_in=withdrawn, fault=None)
    remove = old.update().where(is_waiting_in(old, problem)).values(replaced_in=revision)

    def count(*periods: sa.ColumnElement[date]) -> tuple[Counter[date], Counter[date]]:
        queries = (
            sa.select(sa.literal(part), period, sa.func.count()).group_by(period)
            for part, period in enumerate(periods)
        )
        counts = Counter[date](), Counter[date]()
        for part, period, rows in connection.execute(sa.union_all(*queries)):
            counts[part][period] = rows
        return counts

    if connection.dialect.name == "postgresql":
        # Others commit meanwhile. One statement sees both halves of their update, or neither.
        updates = add.where(_is_ready(table, problem)), remove
        return count(*(each.returning(each.table.c.period).cte().c.period for each in updates))
    waiting = (
        sa.select(each.c.period).where(is_waiting_in(each, problem)) for each in (table, old)
    )
    counts = count(*(rows.subquery().c.period for rows in waiting))
    connection.execute(add.where(is_waiting_in(table, problem)))
    connection.execute(remove)
    return counts


def _describe(connection: sa.Connection, revision: int, kind: str, new: int, old: int) -> None:
    note = f"Took in {counted(new, 'row')} of {kind}"
    if old:
        note += f", and retired {counted(old, 'row')} that SQL had updated or deleted"
    connection.execute(t.revisions.update().where(t.revisions.c.id == revision), {"note": note})


def _set_aside_faulty(
    connection: sa.Connection,
    kind: str,
    stored: StoredProblem,
    revision: int,
    added: Counter[date],
) -> set[date]:
    """Check the rows just taken in, and return the periods that have a usable one among them."""
    table = t.INPUTS[kind]
    rows = (table.c.problem == stored.problem.name) & (table.c.taken_in == revision)
    rows &= table.c.period.between(min(added), max(added))  # which has an index
    if not (faults := dict(_faults(connection, table, rows, stored))):
        return set(added)
    update = table.update().where(table.c.id == sa.bindparam("row"))
    connection.execute(update, [{"row": row, "fault": why} for row, why in faults.items()])
    usable = sa.select(table.c.period).where(rows, table.c.fault.is_(None))
    return set(connection.scalars(usable.distinct()))


def _faults(
    connection: sa.Connection, table: sa.Table, rows: sa.ColumnElement[bool], stored: StoredProblem
) -> Iterator[tuple[int, str]]:
    """Yield the id and the fault of each unusable row. Of a row's faults, the gravest is last."""
    problem, regions = stored.problem, {*stored.problem.regions, *stored.retired_regions}

    def each(query: sa.Select[*tuple[Any, ...]]) -> Iterator[Any]:
        result = connection.execute(query.where(rows).execution_options(yield_per=20_000))
        return chain.from_iterable(result.partitions())

    def check(fault_of: Callable[..., str | None], *names: str) -> Iterator[tuple[int, str]]:
        """Yield the id and the fault of each row whose columns `names` fail `fault_of`.

        Values repeat from row to row, so each distinct one is tested only once.
        """
        values = each(sa.select(*table.c[names]).distinct())
        if faults := {tuple(value): fault for value in values if (fault := fault_of(*value))}:
            found = each(sa.select(*table.c["id", *names]))
            yield from ((row[0], faults[row[1:]]) for row in found if row[1:] in faults)

    def of_region(region: str) -> str | None:
        if region in regions:
            return None
        return f'Region "{region}" is not in the problem.{suggest(region, problem.regions)}'

    def of_arrival(period: date, received: datetime) -> str | None:
        if period <= (arrived := received.astimezone(problem.zone).date()):
            return None
        return f"It is dated {period}, in the future when it arrived on {arrived}."

    if table is t.forecasts:
        # The table's constraints have checked means and deviations.
        has_json = table.c.quantiles.is_not(None) | table.c.samples.is_not(None)
        query = sa.select(*table.c["id", "quantiles", "samples"]).where(has_json)
        for row, quantiles, samples in each(query):
            if fault := _fault_in_distribution(quantiles, samples):
                yield row, f"Its {fault}."
        yield from check(_fault_in_source, "source")
    if table is t.observations:
        yield from check(of_arrival, "period", "received_at")
    if "region" in table.c:
        yield from check(of_region, "region")


def _fault_in_source(source: str) -> str | None:
    if source == source.strip() and is_printable(source):
        return None
    return f"Source {source!r} has stray spaces or control codes."


def _fault_in_distribution(quantiles: str | None, samples: str | None) -> str | None:
    try:
        levels = None if quantiles is None else from_json(quantiles)
        draws = None if samples is None else from_json(samples)
    except ValueError:
        return "quantiles or samples are not valid JSON"
    if (draws if quantiles is None else levels) is None:
        return "quantiles or samples are the JSON value null, where SQL's NULL was meant"
    return Forecast("", "", None, None, levels, draws).fault()
