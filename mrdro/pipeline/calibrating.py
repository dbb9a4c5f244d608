"""From the fused forecast to the reference: blend it with others, correct it, and blend again.

A plan and the learning from each past period both come through `calibrated`, so the record is of
forecasts that were made just as a plan's are. docs/risk.md has the method.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from mrdro.arrays import Bools, Floats, Ints, even_levels, in_order, ratio
from mrdro.fusion.calibration import Occasion, Standardiser
from mrdro.fusion.methods import median_forecast
from mrdro.fusion.reference import RANGE_LEVELS, Reference, reference_levels, within_bounds
from mrdro.fusion.steps_in_demand import on_steps
from mrdro.pipeline.state import HorizonRecord
from mrdro.pipeline.weighing import Trust
from mrdro.problem import Problem
from mrdro.timeline.horizons import HORIZONS, Horizons
from mrdro.trust.skill import established, weights_by_skill

_SCENARIOS_TO_LEARN_FROM = 20


class Calibrated(NamedTuple):
    """A calibrated forecast, with the parts that made it. Quantiles are (regions, levels)."""

    quantiles: Floats
    levels: Floats
    fusions: list[Floats]  # by trust, and for the default method also by skill and by median
    before_and_after: list[Floats]  # their blend, and that blend corrected for past errors
    standardiser: Standardiser
    predictors: Floats
    occasion: Occasion

    def learned(self, record: HorizonRecord, demand: Floats, fresh: Bools) -> HorizonRecord:
        """Return the record after comparing each part with the demand that followed."""
        standardiser, counts = self.standardiser, fresh & ~np.isnan(demand)
        weight = ratio(standardiser.weight * counts, standardiser.weight @ fresh)
        errors, outcome = standardiser.errors(demand), (self.levels, demand, counts)
        return record._replace(
            calibration=record.calibration.updated(self.predictors, errors, weight, self.occasion),
            fusions=record.fusions.updated(self.fusions, *outcome)
            if self.fusions[1:]
            else record.fusions,
            correction=record.correction.updated(self.before_and_after, *outcome),
        )


def calibrated(
    problem: Problem,
    day: date,
    trust: Trust,
    fused: Reference,
    horizons: Horizons,
    latest: Floats,
    columns: Ints | slice = slice(None),
) -> Calibrated:
    """Calibrate these `columns` of the fused forecast's quantiles, by the record at its horizon.

    `latest` is each region's drift and its last demand when the plan is made, as (2, regions).
    """
    method, state, forecasts = problem.method, trust.state, trust.candidates.forecasts
    record, at_last_observed = (state.by_horizon[each] for each in horizons)
    levels, fusions = reference_levels(problem, day)[columns], [fused.quantiles[:, columns]]
    if has_other_fusions(problem, trust):
        others = _other_fusions(trust, horizons.forecasts, levels)
        fusions += [
            np.where(trust.fresh[:, None], within_bounds(problem, each), fusions[0])
            for each in others
        ]
    before = after = record.fusions.average(fusions, max(horizons))

    constants, is_daily = method.calibration, state.observed_periods.calendar.step == 1
    occasion = Occasion(
        max(horizons), day.weekday() * (is_daily and method.keeps_patterns), constants
    )
    standardiser = Standardiser.of(
        before[:, : len(RANGE_LEVELS)], forecasts.median, trust.weights, constants
    )
    predictors = standardiser.predictors(*latest)
    if record.calibration.periods:
        # Old observations predict the next error less well, however fresh the forecasts are.
        coefficients = np.minimum(
            *(each.calibration.coefficients(constants) for each in (record, at_last_observed))
        )
        after = record.calibration.apply(
            before, levels, standardiser, predictors @ coefficients, occasion
        )
    quantiles = after = within_bounds(problem, after)

    if method.blends_candidates:
        blended = record.correction.average([before, after], max(horizons))
        # The tails stay as corrected: an average with a forecast that is too sure is too sure.
        quantiles = in_order(blended + occasion.in_tail(levels) * (after - blended), levels)
    if method.keeps_patterns:
        quantiles = on_steps(quantiles, fused.scenarios, state.since_a_miss)
    return Calibrated(
        quantiles, levels, fusions, [before, after], standardiser, predictors, occasion
    )


def has_other_fusions(problem: Problem, trust: Trust) -> bool:
    """Return whether the sources are also fused by skill and by their median.

    They are not if the problem chooses its own trust rule or fusion, or has only one source.
    """
    is_default = (problem.trust_rule, problem.fusion) == ("pooled", "quantile")
    has_several = (trust.candidates.usable.sum(axis=0) > 1).any()
    return bool(problem.method.blends_candidates and is_default and has_several)


def _other_fusions(trust: Trust, horizon: int, levels: Floats) -> list[Floats]:
    candidates, skill = trust.candidates, trust.state.skill[:, HORIZONS.index(horizon)]
    by_skill = candidates.forecasts.weighted_sum(weights_by_skill(skill, candidates), levels)
    return [by_skill, median_forecast(candidates.forecasts, established(skill, candidates), levels)]


def columns_to_learn_from(problem: Problem) -> Ints | slice:
    """Return the columns of a reference that learning needs, since all of them would be slow."""
    if not problem.method.blends_candidates:
        return slice(None if problem.radius == "learned" else len(RANGE_LEVELS))
    picked = np.unique((even_levels(_SCENARIOS_TO_LEARN_FROM) * problem.scenarios).astype(np.intp))
    return np.concatenate([np.arange(len(RANGE_LEVELS)), len(RANGE_LEVELS) + picked])
