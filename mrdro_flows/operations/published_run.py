"""Recover the settings and inputs of a published run, and compare two plans."""

from collections.abc import Mapping

import numpy as np

from mrdro.arrays import changed_regions
from mrdro.pipeline.state import State
from mrdro.pipeline.steps import Estimate, estimate_demand
from mrdro.problem import Problem
from mrdro_db.database import Database
from mrdro_db.queries.run_inputs import read_inputs_again
from mrdro_db.queries.runs import StoredRun, as_published, read_run
from mrdro_db.results.runs import restore_pruned


def estimate_again(database: Database, run: StoredRun, problem: Problem | None = None) -> Estimate:
    """Estimate a run's demand from the inputs that it saw, under its own settings or `problem`.

    No cached state is used, so everything is learned afresh.
    """
    problem = problem or as_published(run).problem_used()
    return estimate_demand(read_inputs_again(database, problem, run.id), State.initial(problem))


def restore_if_pruned(database: Database, number: int) -> None:
    """Give a run that has become its period's plan the rows that pruning took from it."""
    if (run := read_run(database, number)).pruned_at:
        restore_pruned(database, number, estimate_again(database, run))


def allocation_changes(before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, float]:
    """Return each region's gain from one plan to another, and 0 where that is only solver noise.

    A region that is missing from either plan counts as having nothing in it.
    """
    regions = list({**before, **after})
    old, new = (np.array([plan.get(region, 0.0) for region in regions]) for plan in (before, after))
    changes = np.where(changed_regions(old, new), new - old, 0.0)
    return dict(zip(regions, changes.tolist(), strict=True))
