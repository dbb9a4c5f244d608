"""Warnings about a plan and the forecasts behind it, in plain words."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import NamedTuple

import numpy as np

from mrdro.allocation.decision import Decision
from mrdro.allocation.plan import Plan, risk_of
from mrdro.anomalies import lookalike, unusual_demand
from mrdro.arrays import Bools
from mrdro.errors import InputError
from mrdro.formatting import amount, listed, percent, rounded
from mrdro.fusion.reference import Reference
from mrdro.pipeline.steps import Planned
from mrdro.pipeline.weighing import Trust
from mrdro.problem import Problem
from mrdro.timeline.inputs import Inputs


class Notice(NamedTuple):
    """A warning, with a stable `code` for programs and a `message` for people."""

    code: str
    message: str


FORECASTER_FAILED = "forecaster-failed"
# These only advise, so they do not count against a problem's health.
ADVISORY_CODES = {
    "source-late",
    "spread-unknown",
    "forecast-hindsight",
    "forecaster-gaps",
    "periods-misaligned",
    "min-share-lowered",
    "holdings-fractional",
    "holdings-old",
    "override-waiting",
}
# A planner may have to act on these, so pages show them beside the plan.
URGENT_CODES = {
    "forecast-implausible",
    "holdings-over-budget",
    "locked-over-budget",
    "spread-unknown",
}


@contextmanager
def explained_by(warnings: Iterable[Notice]) -> Iterator[None]:
    """Begin any `InputError` with the failures of plug-ins, which may well be its cause."""
    try:
        yield
    except InputError as error:
        faults = (each.message for each in warnings if each.code == FORECASTER_FAILED)
        error.args = (*faults, *error.args)
        raise


def warnings_for(planned: Planned) -> list[Notice]:
    """Return every warning that follows from a run's own inputs and results."""
    inputs, trust, reference = planned.inputs, planned.trust, planned.reference
    return [
        *_about_forecasts(inputs, trust, reference),
        *_about_anomalies(inputs, trust),
        *_about_plan(inputs, reference, planned.decision.plan),
        *_about_holdings(inputs),
        *about_radius(inputs.problem, planned.decision),
        *about_fair_share(inputs.problem, planned.decision),
        *(Notice(*warning) for warning in trust.state.timeliness.warnings(inputs.problem)),
    ]


def _names(inputs: Inputs, which: Bools) -> str:
    if which.all() and len(which) > 1:
        return "every region"
    return listed(inputs.problem.labels_where(which))


def _about_forecasts(inputs: Inputs, trust: Trust, reference: Reference) -> Iterator[Notice]:
    for ordinal in np.unique(reference.made_for[reference.made_for < inputs.period.toordinal()]):
        yield Notice(
            "carried-forward",
            f"A usable forecast is lacking for {_names(inputs, reference.made_for == ordinal)}, "
            f"so the reference of {date.fromordinal(int(ordinal))} is carried forward.",
        )
    if inputs.problem.builtin_in_use and (unseen := np.isnan(trust.state.demand[:, -1])).any():
        yield Notice(
            "history-missing",
            f"Nothing has been observed for {_names(inputs, unseen)}, so the built-in sources "
            "expect no demand there. Import an observation, or set min_allocation.",
        )
    if trust.spread_unknown.any():
        yield Notice(
            "spread-unknown",
            f"The forecast for {_names(inputs, trust.spread_unknown)} is a bare number, and "
            "nothing shows how far off it may be, so the plan has no margin there. Give it an `sd` "
            "or a range, or import past demand.",
        )
    sources, missing = (
        trust.state.sources,
        trust.state.usual_sources() & ~trust.candidates.forecasts.present,
    )
    absent = [
        source if regions.all() else f"{source} (for {_names(inputs, regions)})"
        for source, regions in zip(sources, missing, strict=True)
        if regions.any()
    ]
    if absent:
        yield Notice("source-missing", f"Usual forecasts are missing from {listed(absent)}.")
    medians = trust.candidates.forecasts.median
    for source, regions, said in zip(sources, trust.implausible, medians, strict=True):
        if regions.any() and source not in inputs.problem.builtin_in_use:  # nobody can mend those
            theirs, ours = (
                listed([rounded(value, inputs.problem.whole_units) for value in values[regions]])
                for values in (said, reference.medians)
            )
            yield Notice(
                "forecast-implausible",
                f"The forecast of {source} for {_names(inputs, regions)} is far from the other "
                "sources and from recent demand, so it is left out. "
                f"It said {theirs}, and the plan expects {ours}. If it is right, override the "
                "plan, or set screen_forecasts = false.",
            )
    if (capped := reference.ranges[:, 2] >= inputs.problem.per_region("max_demand", np.inf)).any():
        yield Notice(
            "demand-capped",
            f"The fused forecast for {_names(inputs, capped)} is mostly above max_demand, and is "
            "cut off there. Raise max_demand if demand can be that high.",
        )


def _about_anomalies(inputs: Inputs, trust: Trust) -> Iterator[Notice]:
    state = trust.state
    records = zip(state.sources, state.attendance, strict=True)
    known = [source for source, record in records if not np.isnan(record).all()]
    for source in sorted(set(state.sources) - set(known)):
        if other := lookalike(source, known):
            yield Notice(
                "source-lookalike",
                f'Source "{source}" is new, and counts beside "{other}". If it is a misspelling, '
                "withdraw its rows.",
            )
    if (left_out := state.builtin.left_out).any():
        yield Notice(
            "observation-unusual",
            f"The latest observation for {_names(inputs, left_out)} is far above all before it. "
            "The built-in sources leave it out, unless the next is as high. If it is a slip, "
            "import the right value. If it is a surge, override the plan.",
        )
    if (odd := unusual_demand(state.demand) & ~left_out).any():
        yield Notice(
            "observation-unusual",
            f"The latest observation for {_names(inputs, odd)} is far from those before it, and "
            "trust has learned from it. If it is a slip, import the right value.",
        )


def _about_plan(inputs: Inputs, reference: Reference, plan: Plan) -> Iterator[Notice]:
    problem = inputs.problem
    shortfall = risk_of(reference.scenarios, plan.allocation).expected_shortfall
    if plan.budget_price > 0:
        yield Notice(
            "budget-binds",
            f"The budget of {amount(inputs.budget)} {problem.unit} binds: one more would save "
            f"{rounded(plan.budget_price)} in loss. The expected shortfall is "
            f"{rounded(shortfall.sum(), problem.whole_units)} {problem.unit}.",
        )
    if (empty := (plan.allocation == 0) & (shortfall > 0)).any():
        yield Notice(
            "nothing-allocated",
            f"Nothing goes to {_names(inputs, empty)}, where there may be demand. "
            "Set min_allocation to prevent that.",
        )
    if problem.whole_units and (fractional := inputs.holdings % 1 > 0).any():
        yield Notice(
            "holdings-fractional",
            f"The plan is in whole units, but the holdings of {_names(inputs, fractional)} are "
            "not, so neither are the moves.",
        )
    if problem.whole_units and plan.gap > problem.gap + 1e-9:
        yield Notice(
            "time-limit",
            f"The search stopped at its time limit. The plan keeps every limit, and its loss is "
            f"within {plan.gap:.3%} of the best. Raise time_limit to narrow that.",
        )


def _about_holdings(inputs: Inputs) -> Iterator[Notice]:
    unit, held = inputs.problem.unit, float(np.nansum(inputs.holdings))
    if held > inputs.budget * (1 + 1e-6):
        yield Notice(
            "holdings-over-budget",
            f"The regions hold {amount(held)} {unit}, but the budget is {amount(inputs.budget)}, "
            f"so at least {amount(held - inputs.budget)} go to the reserve. Check both figures.",
        )
    dates = inputs.holdings_dates
    if dates is not None and (old := dates < inputs.period.toordinal()).any():
        first, last = (date.fromordinal(int(pick(dates[old]))) for pick in (min, max))
        yield Notice(
            "holdings-old",
            f"The holdings of {_names(inputs, old)} are those given for "
            f"{first if first == last else f'{first} to {last}'}.",
        )


def about_fair_share(problem: Problem, decision: Decision) -> Iterator[Notice]:
    """Warn if `min_share` had to give way to another limit."""
    if decision.share_lowered.any():
        yield Notice(
            "min-share-lowered",
            "min_share cannot hold in full for "
            f"{listed(problem.labels_where(decision.share_lowered))} beside the caps, groups, "
            f"floors and overrides. It gives way, to as little as {percent(decision.share_kept)} "
            "of a region's share.",
        )


def about_radius(problem: Problem, decision: Decision) -> Iterator[Notice]:
    """Warn if a radius that the user chose leaves the plan as it would be at 0, and say why."""
    instance = decision.instance
    if instance.radius == 0 or decision.radius_moved_plan or problem.radius == "learned":
        return
    floor, top = instance.price_range
    if instance.radius_scale is not None:
        why = "the budget, the limits or the costs leave no room for a margin."
        if not instance.radius_scale.any():
            why = "it is a multiple of the forecasts' spread, and they have none."
        elif problem.whole_units:
            why = f"the margin is less than a whole unit, or {why}"
    else:
        why = (
            "demand has no upper bound, so the worst case adds the same loss to every plan."
            if floor == top
            else "with bounds on demand the plan stays put until the radius is large, then jumps."
        )
        why += ' For a safety margin, set ambiguity = "wasserstein-inf".'
    yield Notice(
        "radius-no-effect",
        f"The radius of {amount(instance.radius)} has no effect on this plan: {why}",
    )
