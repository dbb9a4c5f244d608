"""Recover the settings and inputs of a published run, and compare two plans."""

from collections.abc import Mapping

import numpy as np

from mrdro.arrays import changed_regions
from mrdro.fusion.reference import Reference
from mrdro.pipeline import Inputs, Trust, calibrate, fuse_forecasts, update_trust
from mrdro.problem import Problem, problem_of_run
from mrdro_db.database import Database
from mrdro_db.queries.run_inputs import read_column, read_inputs
from mrdro_db.queries.runs import StoredRun, as_published, read_run
from mrdro_db.results.runs import restore_pruned


def problem_of(run: StoredRun) -> Problem:
    """Return the problem as it was set up for a run. Raise `InputError` if the run has no plan."""
    return problem_of_run(as_published(run).settings, run.method_version)


def inputs_of(database: Database, run: StoredRun, problem: Problem) -> Inputs:
    """Read the inputs that a run saw. Cached trust is ignored, so trust is learned afresh."""
    holdings = read_column(database, problem, run.id, "holdings")
    return read_inputs(database, problem, run.period, run.revision, holdings, from_scratch=True)


def relearn(database: Database, run: StoredRun) -> tuple[Trust, Reference]:
    """Recompute the trust and the reference distribution of a run, as for one that was pruned."""
    inputs = inputs_of(database, run, problem_of(run))
    trust = update_trust(inputs)
    return trust, calibrate(inputs, trust, fuse_forecasts(inputs, trust))


def restore_if_pruned(database: Database, number: int) -> None:
    """Give a run that has become its period's plan the rows that pruning took from it."""
    if (run := read_run(database, number)).pruned_at:
        restore_pruned(database, number, *relearn(database, run))


def allocation_changes(before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, float]:
    """Return each region's gain from one plan to another, and 0 where that is only solver noise.

    A region that is missing from either plan counts as having nothing in it.
    """
    regions = list({**before, **after})
    old, new = (np.array([plan.get(region, 0.0) for region in regions]) for plan in (before, after))
    changes = np.where(changed_regions(old, new), new - old, 0.0)
    return dict(zip(regions, changes.tolist(), strict=True))
