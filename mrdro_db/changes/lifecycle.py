"""Pause, resume, rename or delete a problem."""

from collections.abc import Iterator

import sqlalchemy as sa

from mrdro.errors import InputError
from mrdro.formatting import counted, listed
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.activity import Change, log_activity
from mrdro_db.database import Database, now, reads, writes
from mrdro_db.inputs import load_problem, problem_names, update_problem
from mrdro_db.locks import problem_lock, writes_under_lock

# What people would miss, by the word for one of its rows. The other tables follow from these.
_COUNTED = {
    "forecast": t.forecasts,
    "observation": t.observations,
    "budget": t.budgets,
    "holding": t.holdings,
    "override": t.overrides,
    "run": t.runs,
    "backtest": t.backtests,
}


@writes
def set_paused(connection: sa.Connection, name: str, paused: bool) -> bool:
    """Pause or resume a problem, and return whether that changed anything.

    It does not take the problem's lock, so it waits for a run only while that is writing.
    """
    if load_problem(connection, name, hold=True).paused == paused:
        return False
    update_problem(connection, name, paused_at=now() if paused else None)
    action, detail = ("pause", "Paused it.") if paused else ("resume", "Resumed it.")
    change = Change(what="paused", before=not paused, after=paused)
    log_activity(connection, name, action, detail, changes=[change])
    return True


def rename_problem(database: Database, old: str, new: str) -> None:
    """Give a problem another name. Each run keeps its settings as they were, and so verifies."""
    with problem_lock(database, old, new):
        _rename(database, old, new)


@writes
def _rename(connection: sa.Connection, old: str, new: str) -> None:
    row = _take_over(connection, old)
    if new in problem_names(connection):
        raise InputError(f'There is already a problem "{new}". Choose another name.')
    settings = row["settings"] | {"name": new}
    Problem.from_stored(settings)  # checks the name
    connection.execute(t.problems.insert(), {**row, "name": new, "settings": settings})
    for table, its_rows in _rows_of(old):
        if "problem" in table.c:
            connection.execute(table.update().where(its_rows).values(problem=new))
    connection.execute(t.problems.delete().where(t.problems.c.name == old))
    change = Change(what="name", before=old, after=new)
    log_activity(connection, new, "rename", f'Renamed "{old}" to "{new}".', changes=[change])


@reads
def describe_contents(connection: sa.Connection, name: str) -> str:
    """Say what deleting a problem would remove, as in "its settings, 12 forecasts and 1 run"."""
    load_problem(connection, name)
    parts = ["its settings"]
    for word, table in _COUNTED.items():
        if count := connection.scalar(sa.select(sa.func.count()).where(table.c.problem == name)):
            parts.append(counted(count, word))
    return listed(parts, len(parts))


@writes_under_lock
def delete_problem(connection: sa.Connection, name: str) -> str:
    """Remove all of a problem but its activity log, and return a description of what went."""
    _take_over(connection, name)
    contents = describe_contents(connection, name)
    for table, its_rows in _rows_of(name):
        connection.execute(table.delete().where(its_rows))
    connection.execute(t.problems.delete().where(t.problems.c.name == name))
    # Under no one problem, so that it shows in the log of those that are left.
    change = Change(what="problem", before=name, after=None)
    log_activity(connection, None, "delete", f'Deleted "{name}": {contents}.', changes=[change])
    return contents


def _take_over(connection: sa.Connection, name: str) -> sa.RowMapping:
    """Wait for other systems' open inserts, hold off new ones, and return the problem's row."""
    query = sa.select(t.problems).where(t.problems.c.name == name).with_for_update()
    row = connection.execute(query).mappings().first()
    load_problem(connection, name)  # raises the usual error if there is none
    assert row is not None
    return row


def _rows_of(name: str) -> Iterator[tuple[sa.Table, sa.ColumnElement[bool]]]:
    """Yield each table that has rows of the problem, with the condition that picks them.

    A table comes before any that it refers to. The activity log is left out, as it never changes.
    """
    for table in reversed(t.metadata.sorted_tables):
        if "problem" in table.c and table is not t.activity_log:
            yield table, table.c.problem == name
            continue
        for key in table.foreign_keys:
            if "problem" in (parent := key.column.table).c:
                yield table, key.parent.in_(sa.select(key.column).where(parent.c.problem == name))
