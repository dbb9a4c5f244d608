"""Verify a published run by recomputing its plan from its recorded inputs."""

from dataclasses import dataclass

import numpy as np

from mrdro.arrays import changed_regions
from mrdro.pipeline import calibrate, fingerprint, fuse_forecasts, solve_allocation, update_trust
from mrdro_db.database import Database
from mrdro_db.queries.run_inputs import read_column
from mrdro_db.queries.runs import StoredRun
from mrdro_flows.operations.published_run import inputs_of, problem_of


@dataclass(frozen=True)
class Verification:
    """Whether a recomputed run has the same inputs and the same plan as the published one."""

    same_inputs: bool
    same_plan: bool
    largest_difference: float


def recompute(database: Database, run: StoredRun) -> Verification:
    """Plan again from a run's settings and input rows, without cached trust, and compare."""
    problem = problem_of(run)
    inputs = inputs_of(database, run, problem)
    trust = update_trust(inputs)
    fused = fuse_forecasts(inputs, trust)
    plan = solve_allocation(inputs, trust, calibrate(inputs, trust, fused)).plan
    published = read_column(database, problem, run.id, "allocation")
    return Verification(
        fingerprint(inputs, trust, fused) == run.fingerprint,
        not (np.isnan(published) | changed_regions(published, plan.allocation)).any(),
        float(np.abs(plan.allocation - published).max()),
    )
