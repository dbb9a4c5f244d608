"""Withdraw mistaken inputs. The rows stay, so that earlier runs can still be recomputed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import sqlalchemy as sa

from mrdro.errors import InputError
from mrdro.formatting import listed
from mrdro_db import tables as t
from mrdro_db.activity import log_activity
from mrdro_db.changes.intake import take_in
from mrdro_db.changes.removed_rows import removing_rows
from mrdro_db.inputs import new_revision
from mrdro_db.locks import writes_under_lock
from mrdro_db.results.invalidation import invalidate_results


@dataclass(frozen=True)
class Withdrawn:
    """What a withdrawal did. `reopened` lists the closed periods that it made open again."""

    revision: int
    rows: int
    reopened: list[date]
    locked: list[date]  # of those reopened
    # Later imports did not store values that they only repeated, so those are gone too.
    later_imports: Sequence[int] = ()


@writes_under_lock
def withdraw_import(connection: sa.Connection, problem: str, number: int, reason: str) -> Withdrawn:
    """Withdraw all the rows that one import added."""
    this = (t.imports.c.problem == problem) & (t.imports.c.id == number)
    found = connection.execute(
        sa.select(t.imports.c.kind, t.imports.c.withdrawn_in).where(this)
    ).first()
    if found is None:
        raise InputError(f'Problem "{problem}" has no import {number}. `mrdro inputs` lists them.')
    if found.withdrawn_in is not None:
        raise InputError(f"Import {number} is already withdrawn. To undo that, import it again.")
    table = t.INPUTS[found.kind]
    which = table.c.import_id == number
    withdrawn = _withdraw(connection, problem, table, which, f"import {number}", reason)
    connection.execute(t.imports.update().where(this).values(withdrawn_in=withdrawn.revision))
    imports = t.imports.c
    later = sa.select(imports.id, imports.files).where(
        imports.problem == problem,
        imports.kind == found.kind,
        imports.id > number,
        imports.withdrawn_in.is_(None),
    )
    rows = connection.execute(later.order_by(imports.id))
    return replace(withdrawn, later_imports=[row.id for row in rows if row.files])


@writes_under_lock
def withdraw_rows(
    connection: sa.Connection, problem: str, kind: str, ids: Sequence[int], reason: str
) -> Withdrawn:
    """Withdraw rows by id. If any is unknown or already withdrawn, raise and withdraw none."""
    table = t.INPUTS[kind]
    standing = (table.c.problem == problem) & table.c.withdrawn_in.is_(None) & table.c.id.in_(ids)
    if absent := set(ids) - set(connection.scalars(sa.select(table.c.id).where(standing))):
        raise InputError(
            f'Problem "{problem}" has no row {listed([str(n) for n in sorted(absent)])} in {kind} '
            "that is not already withdrawn. Check the ids. Nothing was withdrawn."
        )
    what = f"{kind} {listed([str(number) for number in ids], 20)}"
    return _withdraw(connection, problem, table, table.c.id.in_(ids), what, reason)


def _withdraw(
    connection: sa.Connection,
    problem: str,
    table: sa.Table,
    which: sa.ColumnElement[bool],
    what: str,
    reason: str,
) -> Withdrawn:
    """Mark the rows as withdrawn in a new revision, and update the results that relied on them."""
    stored = take_in(connection, problem)
    update = table.update().where(table.c.problem == problem, table.c.withdrawn_in.is_(None), which)
    with removing_rows(connection, stored.problem, deleted=False) as removal:
        note = f"Withdrew {what}{reason and f': {reason}'}"
        revision = new_revision(connection, problem, "withdraw", note)
        log_activity(connection, problem, "withdraw", note)
        periods = connection.scalars(
            update.values(withdrawn_in=revision).returning(table.c.period)
        ).all()
        invalidate_results(connection, problem, table.name, set(periods))
        removal.periods[table.name] = set(periods)
    return Withdrawn(revision, len(periods), removal.reopened, removal.locked)
