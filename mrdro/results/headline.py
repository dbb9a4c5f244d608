"""The first sentences about a plan: is there enough, where is it worst, and what changes.

`figures` and `regions` have the names in `columns`, and each region also has its `label`. The
command line, the dashboard, the report and the library all use these sentences.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from mrdro.formatting import amount, counted, listed, round_estimate
from mrdro.fusion.total_demand import Situation, situation_of

Row = Mapping[str, Any]
AnyRow = TypeVar("AnyRow", bound=Row)
_OPENINGS = {"covered": "Covered", "tight": "Tight", "short": "Short"}


def rounded(value: float) -> str:
    """Format an estimate to three significant digits, or as a whole number if it is larger."""
    return amount(round_estimate(value))


def percent(chance: float) -> str:
    """Format a chance without claiming a certainty that no forecast has."""
    return "under 1%" if chance < 0.005 else "over 99%" if chance >= 0.995 else f"{chance:.0%}"


def situation(figures: Row, regions: Iterable[Row]) -> Situation | None:
    """Return "covered", "tight" or "short", or None for an old run that states no total demand."""
    if figures["over_budget_chance"] is None:
        return None
    highest = max(row["shortfall_chance"] for row in regions)
    return situation_of(figures["over_budget_chance"], highest)


def by_risk(regions: Iterable[AnyRow]) -> list[AnyRow]:
    """Sort regions by their expected shortfall, largest first."""
    return sorted(regions, key=lambda row: -row["expected_shortfall"])


def most_at_risk(regions: Iterable[AnyRow], count: int = 3) -> list[AnyRow]:
    """Return the first few regions of `by_risk`, leaving out any that cannot run short."""
    return [row for row in by_risk(regions)[:count] if row["shortfall_chance"] > 0]


def is_there_enough(figures: Row, regions: Sequence[Row], unit: str) -> str:
    budget = f"the budget of {amount(figures['budget'])}"
    if (word := situation(figures, regions)) is None:
        short = rounded(figures["expected_shortfall"])
        return f"With {budget} {unit}, the expected shortfall is {short}."
    low, median, high = (rounded(figures[f"total_{key}"]) for key in ("q05", "median", "q95"))
    return (
        f"{_OPENINGS[word]}: total demand is about {median} {unit} (90% range {low} to {high}), "
        f"and the chance that it exceeds {budget} is {percent(figures['over_budget_chance'])}."
    )


def was_there_enough(figures: Row, unit: str) -> str:
    """Compare a replayed period's total demand with its budget and with what was forecast."""
    low, median, high = (rounded(figures[f"total_{key}"]) for key in ("q05", "median", "q95"))
    forecast = f"about {median} (90% range {low} to {high})"
    budget = f"the budget of {amount(figures['budget'])} {unit}"
    if (observed := figures["total_observed"]) is None:
        return f"Against {budget}, total demand was forecast at {forecast}."
    side = "above" if observed > figures["budget"] else "within"
    return f"Total demand was {rounded(observed)}, {side} {budget}. The forecast was {forecast}."


def where_is_it_worst(regions: Sequence[Row], unit: str) -> str:
    if not (worst := most_at_risk(regions)):
        return "No region is expected to run short."
    first, *others = worst
    sentence = (
        f"Most at risk is {first['label']} (expected shortfall "
        f"{rounded(first['expected_shortfall'])} {unit}, chance of running short "
        f"{percent(first['shortfall_chance'])})"
    )
    if others:
        sentence += f", then {listed([row['label'] for row in others])}"
    likely = [row["label"] for row in regions if row["shortfall_chance"] > 0.5]
    if len(likely) > 1:
        sentence += f"; {len(likely):,} of {len(regions):,} regions are more likely short than not"
    elif likely and likely != [first["label"]]:
        sentence += f"; {likely[0]} is more likely short than not"
    return f"{sentence}."


def what_changed(changes: Iterable[tuple[str, float]], since: str) -> str:
    """Describe each region's gain, given with its label, `since` a plan such as "run 12"."""
    changed = sorted((pair for pair in changes if pair[1]), key=lambda pair: -abs(pair[1]))
    if not changed:
        return f"The allocations are the same as in {since}."
    largest = [f"{label} {'+' if by > 0 else '−'}{rounded(abs(by))}" for label, by in changed[:3]]
    which = "most of all " if len(changed) > 3 else ""
    return f"Since {since}, {counted(len(changed), 'region')} changed: {which}{listed(largest)}."


def what_moves(figures: Row, regions: Sequence[Row], moves: Sequence[Row], unit: str) -> str:
    """Describe a plan's transfers, each of which has an `amount`, `from_label` and `to_label`."""
    if figures["moves_proved_least"] is None:
        return "This plan was made by an earlier release, which worked out no moves."
    if all(row["holdings"] is None for row in regions):
        return "No moves can be given, because no region's holdings are known."
    if not moves:
        return "Nothing has to move."
    largest = max(moves, key=lambda move: move["amount"])
    route = (
        f"from {largest['from_label'] or 'the reserve'} to {largest['to_label'] or 'the reserve'}"
    )
    total = f"Move {rounded(sum(move['amount'] for move in moves))} {unit}"
    if len(moves) == 1:
        return f"{total} {route}."
    return (
        f"{total} in {len(moves):,} transfers; the largest is {rounded(largest['amount'])} {route}."
    )


def notes_on_moves(figures: Row, regions: Sequence[Row], moves: Sequence[Row]) -> list[str]:
    """Name the regions that get no moves, and say if shorter routes may exist."""
    notes = []
    if unknown := [row["label"] for row in regions if row["holdings"] is None]:
        notes.append(
            f"There are no moves for {listed(unknown)}, whose holdings are unknown. Give them with "
            "`mrdro import holdings FILE`."
        )
    if not figures["moves_proved_least"] and any(move["distance_km"] for move in moves):
        lacking = any(move["distance_km"] is None for move in moves)
        why = "some regions have no coordinates" if lacking else "the search was cut short"
        notes.append(f"The total distance is not proved to be the least possible: {why}.")
    return notes


def what_is_coming(outlook: Sequence[Row], unit: str) -> str:
    """Name the one of these open periods that is most likely to exceed its budget."""
    stated = [line for line in outlook if line["over_budget_chance"] is not None]
    if not stated:
        return "No later period has been planned yet."
    worst = max(
        stated, key=lambda line: (line["over_budget_chance"], line["total_q90"] - line["budget"])
    )
    if all(line["situation"] == "covered" for line in stated):
        return f"Every period up to {stated[-1]['period']} is covered."
    which = (
        f"The period to watch is {worst['period']}" if len(stated) > 1 else f"For {worst['period']}"
    )
    if (short := sum(line["situation"] == "short" for line in stated)) > 1:
        which = f"{short} of {len(stated)} periods look short, most of all {worst['period']}"
    return (
        f"{which}: the chance of exceeding the budget of {amount(worst['budget'])} is "
        f"{percent(worst['over_budget_chance'])}, and {rounded(worst['total_q90'])} {unit} would "
        "be enough nine times in ten."
    )


def how_ranges_held(scores: Sequence[Row]) -> str:
    """Say how often demand fell in its 90% range, in these published or `replayed` scores."""
    if not (cells := sum(score["regions"] for score in scores)):
        return "No earlier period has been observed, so the ranges are untested."
    share = sum(score["inside_90"] for score in scores) / cells
    periods = f"{len(scores):,} periods" if len(scores) > 1 else "period"
    if replayed := sum(score["replayed"] for score in scores):
        periods += " (replayed)" if replayed == len(scores) else f" ({replayed:,} of them replayed)"
    return f"The regions' 90% ranges held {share:.0%} of the time in the last {periods}."


def about_losses(figures: Row) -> list[str]:
    """Return sentences on the plan's losses, its radius, and what overrides and fairness cost.

    At radius 0 the worst case would be no worse than the expected loss, so none is stated.
    """
    moving = (
        f", with {rounded(figures['moving_cost'])} for moving" if figures["moving_cost"] else ""
    )
    losses = f"Expected loss {rounded(figures['expected_loss'])}{moving}."
    if figures["radius"]:
        losses += f" Worst-case loss {rounded(figures['worst_case_loss'])}."
    if figures["gap"] > 1e-9:
        losses += f" That is within {amount(figures['gap'] * 100)}% of the best."
    sentences = [losses, figures["radius_note"]]
    for key, subject in (("override_cost", "Overriding"), ("min_share_cost", "The fair share")):
        if figures[key] is not None:
            sentences.append(cost_of(subject, figures[key]))
    return [sentence for sentence in sentences if sentence]


def cost_of(subject: str, cost: float) -> str:
    """Say what `subject`, such as "Overriding", does to the expected loss."""
    effect = "adds nothing to" if not cost else f"adds {rounded(cost)} to"
    effect = f"takes {rounded(-cost)} off" if cost < 0 else effect
    return f"{subject} {effect} the expected loss."
