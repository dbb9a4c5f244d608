"""A run's fingerprint: a hash that is equal for two runs with the same inputs."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from mrdro.pipeline.steps import Estimate, horizons_of
from mrdro.pipeline.weighing import enabled_forecasts
from mrdro.problem.settings import TIMING, plan_settings


def fingerprint(estimate: Estimate, stored_settings: Mapping[str, Any]) -> str:
    """Return the hash of all that a run's plan rests on, however those inputs were sent.

    The settings are hashed as the run stored them, and not as `Problem` has them now. So a setting
    that is added later leaves the fingerprints of earlier runs as they were.
    """
    inputs, state = estimate.inputs, estimate.trust.state
    problem, holdings = inputs.problem, inputs.holdings
    if problem.method.has_full_fingerprint:
        facts = [plan_settings(stored_settings), inputs.budget, problem.method.version]
        # Forecasts changed in hindsight move no plan, but a new run must carry their warning.
        facts += [sorted(inputs.overrides.items()), state.timeliness.in_hindsight]
        facts.append(horizons_of(inputs, estimate.trust))
    else:
        facts = [{k: v for k, v in stored_settings.items() if k not in TIMING}, inputs.budget]
        holdings = holdings[problem.per_region("move_cost", 0.0) > 0]
    parts = [
        json.dumps(facts, sort_keys=True).encode(),
        state.digest,
        enabled_forecasts(problem, inputs.forecasts).digest(),
        estimate.uncalibrated.carried_into(inputs.period).tobytes(),
        holdings.tobytes(),
    ]
    return hashlib.sha256(b"".join(parts)).hexdigest()
