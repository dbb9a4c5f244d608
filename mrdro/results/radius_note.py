"""Say in words where a plan's radius came from, and what it did."""

from mrdro.allocation.decision import Decision
from mrdro.allocation.learned_radius import MARGIN, Radius
from mrdro.formatting import amount


def radius_note(decision: Decision) -> str:
    """Return two or three sentences about the radius, for the person who reads the plan."""
    radius = decision.radius
    if not radius.value:
        if radius.loss_ratio is not None:
            return "The learned radius is 0: the forecasts and the bounds on demand leave no room."
        return (
            "The radius is 0, so the plan takes its forecast at its word. To allow for the "
            "forecast "
            'being wrong, set radius = "learned".'
        )
    effect = "It moved the plan." if decision.radius_moved_plan else _ONLY_STATED
    return f"The radius of {amount(radius.value)} {_origin(radius)} {effect}"


_ONLY_STATED = "It did not move the plan, only the stated worst case."


def _origin(radius: Radius) -> str:
    if radius.loss_ratio is None:
        return "is set in the problem file."
    if radius.by_past_losses_alone:
        return f"was learned: no loss is expected, so it allows for {MARGIN} times the usual one."
    record = f"past losses were {radius.loss_ratio:.2f} times those expected"
    if not radius.periods:
        record = "there are no past losses to go by yet"
    elif radius.loss_ratio == 1:
        record = "past losses were no higher than expected"
    aim = f"it allows for {MARGIN * radius.loss_ratio:.2f} times the expected loss"
    bounded = ", as far as the bounds on demand permit" if radius.capped else ""
    return f"was learned: {record}, and {aim}{bounded}."
