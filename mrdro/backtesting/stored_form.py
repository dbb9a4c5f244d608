"""A replayed plan under the names that a published plan has, so that pages can show either."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrdro.allocation.plan import risk_of
from mrdro.arrays import mean_of_known
from mrdro.backtesting.replay import ReplayedPlan
from mrdro.results.calibration_notes import candidates_of
from mrdro.results.columns import RANGE_COLUMNS, UNCALIBRATED_COLUMNS, trust_arrays
from mrdro.results.scores import reliability


def figures_of(step: ReplayedPlan) -> dict[str, Any]:
    """Return the period's score, what its plan stated, and each source's mean trust."""
    assert step.score
    trust, observed = step.planned.trust, step.observed
    present = trust.candidates.forecasts.present
    means = mean_of_known(np.where(present, trust.weights, np.nan), axis=1).tolist()
    by_source = zip(trust.state.sources, means, strict=True)
    return {
        **step.score._asdict(),
        **step.stated._asdict(),
        "budget": step.planned.inputs.budget,
        "method_version": step.planned.inputs.problem.method.version,
        "allocated": float(np.nansum(step.allocation)),
        "reliability": reliability(
            step.planned.reference.ranges, step.planned.uncalibrated.ranges, observed
        ),
        "candidates": candidates_of(step.planned),
        "has_forecasts": bool(present.any()),
        "mean_trust": {source: mean for source, mean in by_source if not np.isnan(mean)},
    }


def arrays_of(step: ReplayedPlan) -> dict[str, NDArray[Any]]:
    """Return the plan by region. Names that start with "source." are by source and region."""
    trust, reference = step.planned.trust, step.planned.reference
    return {
        "region": np.array(trust.candidates.forecasts.regions),
        "source": np.array(trust.state.sources, dtype=str),
        "allocation": step.allocation,
        "spread_unknown": trust.spread_unknown,
        **risk_of(reference.scenarios, step.allocation)._asdict(),
        **dict(zip(RANGE_COLUMNS, reference.ranges.T, strict=True)),
        **dict(zip(UNCALIBRATED_COLUMNS, step.planned.uncalibrated.ranges.T, strict=True)),
        **{f"source.{name}": values for name, values in trust_arrays(trust).items()},
    }
