"""Drop or redo the results that rest on inputs which have changed."""

from collections.abc import Collection
from datetime import date

import sqlalchemy as sa

from mrdro_db.results.cached_state import forget_from
from mrdro_db.results.scores import rescore


def invalidate_results(
    connection: sa.Connection, problem: str, kind: str, periods: Collection[date]
) -> None:
    """Drop the cached state and redo the scores that depend on these periods' inputs."""
    if periods:
        forget_from(connection, problem, min(periods))
    if kind == "observations":
        rescore(connection, problem, periods)
