"""A plan's results under the names that they have in SQL, in CSV and in DataFrames."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from mrdro.allocation.plan import risk_of
from mrdro.pipeline.steps import Planned
from mrdro.pipeline.weighing import Trust
from mrdro.results.calibration_notes import candidates_of, report_note
from mrdro.results.radius_note import radius_note

RANGE_COLUMNS = ("q05", "q25", "median", "q75", "q95")
UNCALIBRATED_COLUMNS = tuple(f"uncalibrated_{name}" for name in RANGE_COLUMNS)
_PLAN_FIGURES = ("worst_case_loss", "expected_loss", "moving_cost", "gap")


def plan_figures(planned: Planned) -> dict[str, Any]:
    """Return the figures of the plan as a whole."""
    decision, plan, total = planned.decision, planned.decision.plan, planned.total
    risk = risk_of(planned.reference.scenarios, plan.allocation)
    return {name: float(getattr(plan, name)) for name in _PLAN_FIGURES} | {
        "budget_price": float(plan.budget_price),
        "radius_price": float(plan.radius_price),
        "budget": planned.inputs.budget,
        "allocated": float(plan.allocation.sum()),
        "expected_shortfall": float(risk.expected_shortfall.sum()),
        "worst_case_attained": plan.worst_case.attained,
        "radius": decision.radius.value,
        "loss_ratio": decision.radius.loss_ratio,
        "radius_moved_plan": decision.radius_moved_plan,
        "radius_note": radius_note(decision),
        "total_q05": total.q05,
        "total_median": total.median,
        "total_q90": total.q90,
        "total_q95": total.q95,
        "over_budget_chance": total.over_budget_chance,
        "correlation": total.correlation,
        "override_cost": decision.override_cost,
        "min_share_cost": decision.min_share_cost,
        "moves_proved_least": planned.moves.proved_least,
        "candidates": candidates_of(planned),
        "report_note": report_note(planned),
    }


def region_columns(planned: Planned) -> dict[str, Any]:
    """Return the plan with an entry for each region."""
    inputs, reference, plan = planned.inputs, planned.reference, planned.decision.plan
    count, without_overrides = len(plan.allocation), planned.decision.without_overrides
    made_for = [date.fromordinal(int(ordinal)) for ordinal in reference.made_for]
    return {
        "region": inputs.problem.regions,
        "allocation": plan.allocation,
        **risk_of(reference.scenarios, plan.allocation)._asdict(),
        **dict(zip(RANGE_COLUMNS, reference.ranges.T, strict=True)),
        "worst_case_raised": plan.worst_case.raised,
        "worst_case_lowered": plan.worst_case.lowered,
        "holdings": inputs.holdings,
        "carried_from": [None if day == inputs.period else day for day in made_for],
        **dict(zip(UNCALIBRATED_COLUMNS, planned.uncalibrated.ranges.T, strict=True)),
        "override": np.array([inputs.overrides.get(k, np.nan) for k in range(count)]),
        "without_overrides": (
            np.full(count, np.nan) if without_overrides is None else without_overrides
        ),
        "spread_unknown": planned.trust.spread_unknown,
    }


def move_columns(planned: Planned) -> dict[str, Any]:
    """Return the plan's transfers. The reserve has None in place of a region."""
    moves, names = planned.moves, [*planned.inputs.problem.regions, None]  # RESERVE is index −1
    return {
        "number": np.arange(1, len(moves.amount) + 1),
        "from_region": [names[k] for k in moves.sender],
        "to_region": [names[k] for k in moves.receiver],
        "amount": moves.amount,
        "distance_km": moves.distance,
    }


def trust_arrays(trust: Trust) -> dict[str, Any]:
    """Return each source's trust, track record and own forecast, as (sources, regions).

    The forecast is NaN where the source has none.
    """
    forecasts, record = trust.candidates.forecasts, trust.state.track_record
    quantiles = np.moveaxis(forecasts.at(np.array([0.05, 0.5, 0.95])), 2, 0)
    if forecasts.is_smooth:  # its lower tail may have been extended below 0
        quantiles = quantiles.clip(0)
    low, median, high = np.where(forecasts.present, quantiles, np.nan)
    return {
        "trust": trust.weights,
        "error": record.error,
        "bias": record.bias,
        "coverage": record.coverage,
        "q05": low,
        "median": median,
        "q95": high,
        "implausible": trust.implausible,
        "pinball_loss": record.pinball[..., 0],
        "others_pinball_loss": record.pinball[..., 1],
    }


def trust_columns(trust: Trust) -> dict[str, Any]:
    """Return `trust_arrays` with an entry for each source and region that has a forecast."""
    forecasts = trust.candidates.forecasts
    source, region = cells = np.nonzero(forecasts.present)
    return {
        "region": np.array(forecasts.regions)[region],
        "source": np.array(forecasts.sources)[source],
        **{name: values[cells] for name, values in trust_arrays(trust).items()},
    }


def plain_columns(columns: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return each column as a list of plain Python values, with None for NaN."""
    return {
        name: np.where(values == values, values, np.array(None)).tolist()
        if isinstance(values, np.ndarray)
        else list(values)
        for name, values in columns.items()
    }


def records(**columns: Any) -> list[dict[str, Any]]:
    """Turn named columns into a list of rows with plain Python values, and None for NaN."""
    rows = zip(*plain_columns(columns).values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
