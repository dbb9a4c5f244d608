"""The forecasts that plug-ins have made, kept apart from the user's own in `forecasts`.

They are inputs like any other: each counts from the revision that stored it, so a run can be
verified without the plug-in.
"""

import hashlib
import json
from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa

from mrdro.problem import Problem
from mrdro.timeline.made import Made
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.inputs.rows import is_active, with_old_versions

_made = t.made_forecasts.c


@reads
def read_made(
    connection: sa.Connection,
    problem: Problem,
    revision: int,
    ahead: int,
    first: date = date.min,
    last: date = date.max,
    with_columns: bool = True,
) -> list[Made]:
    """Return what the problem's plug-ins had made for these periods, in the order of its making.

    Whatever was made from a period whose observations have since been taken back is left out.
    The `columns` are slow to read, so a caller that only asks what has been done can go without.
    """
    if not problem.plugged_in:
        return []
    still_observed = (
        sa.exists().where(is_active(each, problem.name, revision), each.c.period == _made.origin)
        for each in with_old_versions(t.observations)
    )
    query = sa.select(
        *_made[Made._fields[:-1]], _made["columns"] if with_columns else sa.null()
    ).where(
        _made.problem == problem.name,
        _made.period.between(first, last),
        _made.revision <= revision,
        _made.ahead <= ahead,
        _made.maker.in_([_maker(problem, source) for source in problem.plugged_in]),
        sa.or_(*still_observed),
    )
    return [Made._make(row) for row in connection.execute(query.order_by(_made.id))]


def insert_made(
    connection: sa.Connection, problem: Problem, revision: int, made: Sequence[Made]
) -> None:
    rows = [each._asdict() | {"maker": _maker(problem, each.source)} for each in made]
    connection.execute(
        t.made_forecasts.insert().values(problem=problem.name, revision=revision), rows
    )


def _maker(problem: Problem, source: str) -> str:
    """Return a hash of a source's forecaster and options. With others, it starts afresh."""
    own = problem.sources[source]
    described = json.dumps([source, own.forecaster, own.options], sort_keys=True)
    return hashlib.sha256(described.encode()).hexdigest()
