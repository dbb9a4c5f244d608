"""Read and update the problems that a database holds."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from mrdro.errors import InputError, suggest
from mrdro.formatting import listed
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import reads


@dataclass(frozen=True)
class StoredProblem:
    """A problem's settings, with the revision of its inputs and how far runs have got with them."""

    problem: Problem
    paused: bool
    retired_regions: list[str]
    revision: int
    checked_revision: int
    checked_at: datetime | None
    failures: int
    retry_at: datetime | None


@reads
def problem_names(connection: sa.Connection) -> list[str]:
    return sorted(connection.scalars(sa.select(t.problems.c.name)))


@reads
def load_problem(connection: sa.Connection, name: str | None, hold: bool = False) -> StoredProblem:
    """Return the named problem, or the only one if `name` is None.

    With `hold`, its row stays locked against other writers until the transaction commits.
    """
    if name is None:
        name = _only(problem_names(connection))
    query = sa.select(t.problems).where(t.problems.c.name == name)
    # FOR NO KEY UPDATE, so that other systems' open inserts neither block nor are blocked.
    row = connection.execute(query.with_for_update(key_share=True) if hold else query).first()
    if row is None:
        names = problem_names(connection)
        hint = suggest(name, names) or f" There is {listed(names) or 'none yet'}."
        raise InputError(f'There is no problem "{name}".{hint}')
    problem = Problem.from_stored(row.settings).resolved(row.had_forecasts)
    return StoredProblem(problem, row.paused_at is not None, *row[2:8])


def _only(names: list[str]) -> str:
    if not names:
        raise InputError("There is no problem yet. Run `mrdro apply problem.toml` or `mrdro demo`.")
    if len(names) > 1:
        raise InputError(f"There are several problems: {listed(names)}. Name one with --problem.")
    return names[0]


def update_problem(connection: sa.Connection, name: str, **values: object) -> None:
    connection.execute(t.problems.update().where(t.problems.c.name == name).values(**values))
