"""Read a published plan back as arrays, in the order of the problem's regions."""

import numpy as np
import sqlalchemy as sa

from mrdro.arrays import Floats
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import reads
from mrdro_db.results.pruning import refuse_if_pruned


@reads
def read_columns(connection: sa.Connection, problem: Problem, run: int, *names: str) -> Floats:
    """Return these columns of a run's allocations as (columns, regions), with NaN where missing."""
    query = sa.select(*t.allocations.c["region", *names]).where(t.allocations.c.run_id == run)
    rows, missing = {row[0]: row[1:] for row in connection.execute(query)}, [None] * len(names)
    return np.array([rows.get(region, missing) for region in problem.regions], dtype=float).T


@reads
def read_scenarios(connection: sa.Connection, run: int) -> Floats:
    """Return a run's stored reference distribution, as (regions, scenarios)."""
    refuse_if_pruned(connection, run)
    stored = t.reference_distributions.c
    rows = connection.execute(
        sa.select(stored.region, stored.scenarios).where(stored.run_id == run)
    )
    return np.array([scenarios for _, scenarios in sorted(rows)], dtype=float)
