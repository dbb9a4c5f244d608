"""x"""

from dataclasses import dataclass

import numpy as np

from db.database import Database
from db.queries.plans import Record
from db.queries.run_inputs import read_column
from flows.operations.published_run import inputs_of, problem_of
from mrdro.pipeline import fingerprint, fuse_forecasts, solve_allocation, update_trust


@dataclass(frozen=True)
class Recomputed:
    same_inputs: bool
    same_plan: bool
    largest_difference: float


def recompute(database: Database, run: Record) -> Recomputed:
    """Plan again from the run's settings and input rows alone, without any stored trust."""
    problem = problem_of(run)
    inputs = inputs_of(database, run, problem)
    trust = update_trust(inputs)
    reference = fuse_forecasts(inputs, trust)
    plan = solve_allocation(inputs, reference)
    published = read_column(database, problem, run["id"], "allocation")
    return Recomputed(
        fingerprint(inputs, trust, reference) == run["fingerprint"],
        np.allclose(plan.allocation, published, rtol=0, atol=1e-6 * published.mean()),
        float(np.abs(plan.allocation - published).max()),
    )
