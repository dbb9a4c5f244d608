"""Explain a plan's calibration: the forecasts that it blends, and what reports will become."""

from typing import Any

import numpy as np

from mrdro.formatting import percent, rounded
from mrdro.pipeline.calibrating import has_other_fusions
from mrdro.pipeline.steps import Estimate, horizons_of


def candidates_of(estimate: Estimate) -> list[dict[str, Any]]:
    """Return the fields of each `Candidate` in the plan's forecast: none without a record."""
    inputs, trust = estimate.inputs, estimate.trust
    horizons = horizons_of(inputs, trust)
    record = trust.state.by_horizon[horizons.forecasts]
    if not (inputs.problem.method.blends_candidates and record.correction.periods):
        return []
    (uncorrected, corrected), fusions = record.correction.weights(max(horizons)), record.fusions
    rows = [("trust", uncorrected, 1.0)]
    if has_other_fusions(inputs.problem, trust) and fusions.periods:
        names, weights = ("trust", "skill", "median"), uncorrected * fusions.weights(max(horizons))
        rows = list(zip(names, weights, fusions.relative_losses, strict=True))
    rows.append(("corrected", corrected, record.correction.relative_losses[1]))
    return [{"name": name, "weight": float(w), "relative_loss": float(r)} for name, w, r in rows]


def report_note(estimate: Estimate) -> str | None:
    """Say so if the latest observations are expected to change, as such reports have before."""
    state = estimate.trust.state
    if state.growth.estimates is None or state.growth.has_later_reports:
        return None
    newest = state.growth.recent[-1]
    latest = dict(zip(newest.region.tolist(), newest.value.tolist(), strict=True))
    reported, expected = sum(latest.values()), float(np.sum(state.demand[list(latest), -1]))
    if not reported or abs(change := expected / reported - 1) < 0.01:
        return None
    problem = estimate.inputs.problem
    which = "a first report" if len(latest) == len(newest.value) else "not yet final"
    return (
        f"The {rounded(reported, problem.whole_units)} {problem.unit} observed for {newest.day} "
        f"are {which}. Such reports have ended {percent(round(abs(change), 2))} "
        f"{'higher' if change > 0 else 'lower'}, and the plan allows for that."
    )
