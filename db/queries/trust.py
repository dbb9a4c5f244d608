"""The sources of published plans, and the trust that each had."""

import sqlalchemy as sa

from db import tables as t
from db.database import reads
from db.inputs.rows import is_active
from db.queries.plans import Record

_trust = t.trust.c


@reads
def source_means(connection: sa.Connection, run: int) -> list[Record]:
    """Each source's figures, averaged over the regions that it forecast. Most trusted first."""
    means = [sa.func.avg(_trust[key]).label(key) for key in ("trust", "error", "bias", "coverage")]
    left_out = sa.func.count().filter(_trust.implausible).label("implausible_regions")
    query = sa.select(_trust.source, sa.func.count().label("regions"), left_out, *means)
    rows = connection.execute(query.where(_trust.run_id == run).group_by(_trust.source))
    return sorted((row._asdict() for row in rows), key=lambda row: (-row["trust"], row["source"]))


@reads
def mean_trust(connection: sa.Connection, runs: list[int]) -> dict[tuple[int, str], float]:
    """By run and source."""
    keys = (_trust.run_id, _trust.source)
    query = sa.select(*keys, sa.func.avg(_trust.trust)).where(_trust.run_id.in_(runs))
    return {(run, source): mean for run, source, mean in connection.execute(query.group_by(*keys))}


@reads
def trust_in_regions(connection: sa.Connection, run: int, regions: list[str]) -> list[Record]:
    query = sa.select(t.trust).where(_trust.run_id == run, _trust.region.in_(regions))
    return [row._asdict() for row in connection.execute(query)]


@reads
def count_forecasts(connection: sa.Connection, run: Record, most: int) -> int:
    """How many a replay of this run would read. The count stops just past `most`."""
    seen = sa.select(t.forecasts.c.id).where(
        is_active(t.forecasts, run["problem"], run["revision"]),
        t.forecasts.c.period <= run["period"],
    )
    query = sa.select(sa.func.count()).select_from(seen.limit(most + 1).subquery())
    return connection.scalars(query).one()
