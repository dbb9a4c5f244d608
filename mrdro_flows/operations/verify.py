"""Verify a published run by recomputing its plan from its recorded inputs."""

from dataclasses import dataclass

import numpy as np

from mrdro.arrays import changed_regions
from mrdro.pipeline.fingerprint import fingerprint
from mrdro.pipeline.steps import allocate
from mrdro_db.database import Database
from mrdro_db.queries.runs import StoredRun
from mrdro_db.results.plan_arrays import read_columns
from mrdro_flows.operations.published_run import estimate_again


@dataclass(frozen=True)
class Verification:
    """Whether a recomputed run has the same inputs and the same plan as the published one."""

    same_inputs: bool
    same_plan: bool
    largest_difference: float


def recompute(database: Database, run: StoredRun) -> Verification:
    """Plan again from a run's settings and input rows, without cached trust, and compare."""
    planned = allocate(estimate_again(database, run))
    plan = planned.decision.plan
    [published] = read_columns(database, planned.inputs.problem, run.id, "allocation")
    return Verification(
        fingerprint(planned, run.settings) == run.fingerprint,
        not (np.isnan(published) | changed_regions(published, plan.allocation)).any(),
        float(np.abs(plan.allocation - published).max()),
    )
