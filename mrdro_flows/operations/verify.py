"""Verify a published run by recomputing its plan from its recorded inputs."""

from dataclasses import dataclass

import numpy as np

from mrdro import plugins
from mrdro.arrays import Floats, changed_regions
from mrdro.pipeline.fingerprint import fingerprint
from mrdro.pipeline.steps import allocate
from mrdro.problem import Problem
from mrdro.problem.settings import TRUST_RULES
from mrdro.results.columns import UNCALIBRATED_COLUMNS
from mrdro.trust.rule import Candidates, Outcome, RuleState
from mrdro_db.database import Database
from mrdro_db.queries.plans import trust_of
from mrdro_db.queries.runs import PublishedRun, StoredRun, as_published
from mrdro_db.results.plan_arrays import read_columns
from mrdro_flows.operations.published_run import estimate_again
from mrdro_flows.operations.what_if import solve_what_if


@dataclass(frozen=True)
class Verification:
    """Whether a recomputed run has the same inputs and the same plan as the published one."""

    same_inputs: bool
    same_plan: bool
    largest_difference: float
    from_stored_trust: bool = False  # since its trust rule is no longer installed


def recompute(database: Database, run: StoredRun) -> Verification:
    """Plan again from a run's settings and input rows, without cached trust, and compare."""
    problem = as_published(run).problem_used()
    if run.settings["trust_rule"] not in (*TRUST_RULES, *plugins.installed(plugins.TRUST_RULES)):
        return _from_stored_trust(database, as_published(run), problem)
    planned = allocate(estimate_again(database, run))
    [published] = read_columns(database, problem, run.id, "allocation")
    same_inputs = fingerprint(planned, run.settings) == run.fingerprint
    return Verification(same_inputs, *_compare(published, planned.decision.plan.allocation))


def _from_stored_trust(database: Database, run: PublishedRun, problem: Problem) -> Verification:
    """Check what can be checked without the run's trust rule.

    Its stored trust must fuse its forecasts as it says, and its stored scenarios must give its
    plan. Calibration lies between the two, but rests on the trust of every earlier period.
    """
    rule = _StoredTrust({(r.source, r.region): r.trust for r in trust_of(database, problem, run)})
    again = estimate_again(database, run, problem.with_rule(rule))
    published, *fused = read_columns(database, problem, run.id, "allocation", *UNCALIBRATED_COLUMNS)
    fresh = again.trust.fresh
    same_inputs = np.allclose(np.transpose(fused)[fresh], again.uncalibrated.ranges[fresh])
    plan = solve_what_if(database, run).decision.plan
    same_plan, difference = _compare(published, plan.allocation)
    return Verification(same_inputs, same_plan and same_inputs, difference, from_stored_trust=True)


@dataclass(frozen=True)
class _StoredTrust:
    """A trust rule that always gives the weights of one run."""

    weights: dict[tuple[str, str], float]  # by source and region

    def trust(self, state: RuleState, candidates: Candidates) -> Floats:
        sources, regions = candidates.forecasts.sources, candidates.forecasts.regions
        return np.array([[self.weights.get((s, r), 0.0) for r in regions] for s in sources])

    def learn(self, state: RuleState, candidates: Candidates, outcome: Outcome) -> RuleState:
        return state


def _compare(published: Floats, recomputed: Floats) -> tuple[bool, float]:
    differs = np.isnan(published) | changed_regions(published, recomputed)
    return not differs.any(), float(np.abs(recomputed - published).max())
