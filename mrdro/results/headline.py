"""The headline of a plan: is there enough, where is it worst, what moves and what is coming.

The commands, the dashboard, the report, the Prefect artifacts and `mrdro.run` all take their
sentences from here.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mrdro.formatting import amount, chance, counted, listed, percent, round_estimate, rounded
from mrdro.fusion.total_demand import Situation
from mrdro.results.rows import (
    Candidate,
    Move,
    OutlookLine,
    PeriodPlan,
    RegionRow,
    by_risk,
    lacks_range,
    most_at_risk,
)

CANDIDATES = {
    "trust": "the sources weighed by trust",
    "skill": "the sources weighed by their own accuracy",
    "median": "their median",
    "corrected": "the same, corrected for past errors",
}
_SHORT_NAMES = {"skill": "weighing by accuracy", "median": "the median"}
_OPENINGS = {"covered": "Covered", "tight": "Tight", "short": "Short"}
_IN_SHORT = {
    "covered": "There should be enough.",
    "tight": "It will be tight.",
    "short": "There is probably not enough.",
}


@dataclass(frozen=True)
class Headline:
    """The answers to a planner's first questions about a plan, and the rows that they come from.

    As text, it is the first two answers, which need only `plan` and `regions`.
    """

    plan: PeriodPlan
    regions: Sequence[RegionRow]
    moves: Sequence[Move] = ()
    outlook: Sequence[OutlookLine] = ()  # the open periods after this one
    earlier: Sequence[PeriodPlan] = ()  # the scored plans before this one

    def __str__(self) -> str:
        return f"{self.enough} {self.worst}"

    def about(self, estimate: float | None) -> str:
        """Format an estimate of demand, as a whole number if the plan is in whole units."""
        return rounded(estimate, self.plan.whole_units)

    @property
    def situation(self) -> Situation | None:
        return self.plan.situation(self.regions)

    @property
    def answers(self) -> dict[str, str]:
        return {
            "Is there enough?": self.enough,
            "Where is it worst?": self.worst,
            "What moves?": self.moving,
            "What is coming?": self.coming,
            "Have the ranges held?": self.held,
        }

    @property
    def in_short(self) -> str:
        """Say whether there is enough, without a figure."""
        return _IN_SHORT.get(self.situation or "", "It is not known whether there is enough.")

    @property
    def need(self) -> str:
        """Say the same as `enough`, for a reader who has no statistics."""
        plan = self.plan
        if not self.situation:
            return self.enough
        needed = round_estimate(plan.total_median or 0, plan.whole_units)
        lacking = self.about(max(needed - plan.budget, 0))
        too_few = "" if lacking == "0" else f", which is {lacking} too few"
        return (
            f"About {self.about(plan.total_median)} {plan.unit} will be needed, and there are "
            f"{amount(plan.budget)}{too_few}. "
            f"The chance of needing more than {amount(plan.budget)} is "
            f"{chance(plan.over_budget_chance)}."
        )

    @property
    def enough(self) -> str:
        """Compare total demand with the budget. A replayed plan is past, so it says what was."""
        plan, unit, word = self.plan, self.plan.unit, self.situation
        budget, median = f"the budget of {amount(plan.budget)}", self.about(plan.total_median)
        span = f"(90% range {self.about(plan.total_q05)} to {self.about(plan.total_q95)})"
        if word:
            return (
                f"{_OPENINGS[word]}: total demand is about {median} {unit} {span}, and the chance "
                f"that it exceeds {budget} is {chance(plan.over_budget_chance)}."
            )
        if lacks_range(self.regions):
            span = "with no known range"
            if plan.total_observed is None:
                return (
                    f"Total demand is forecast at {median} {unit}, against {budget}. How far off "
                    "that may be is not known."
                )
        if not plan.replayed:  # the first release stated no total
            short = rounded(plan.expected_shortfall)
            return f"With {budget} {unit}, the expected shortfall is {short}."
        if plan.total_observed is None:
            return f"Against {budget} {unit}, total demand was forecast at about {median} {span}."
        side = "above" if plan.total_observed > plan.budget else "within"
        return (
            f"Total demand was {rounded(plan.total_observed)}, {side} {budget} {unit}. "
            f"The forecast was about {median} {span}."
        )

    @property
    def worst(self) -> str:
        if lacks_range(self.regions):
            unmet = [row.label for row in by_risk(self.regions) if row.expected_shortfall > 0]
            return (
                f"Less than the forecast goes to {listed(unmet)}."
                if unmet
                else "Every region gets what is forecast."
            )
        if not (worst := most_at_risk(self.regions)):
            return "No region is expected to run short."
        first, *others = worst
        risk = f"{chance(first.shortfall_chance)} chance of running short"
        if first.shortfall_chance > 0.5 and (short := self.about(first.expected_shortfall)) != "0":
            risk = f"likely to be about {short} {self.plan.unit} short"
        sentence = f"Most at risk is {first.label} ({risk})"
        if others:
            sentence += f", then {listed([row.label for row in others])}"
        if len(likely := self.likely_short) > 1:
            sentence += (
                f"; {len(likely):,} of {len(self.regions):,} regions are more likely short than not"
            )
        elif likely and likely != [first.label]:
            sentence += f"; {likely[0]} is more likely short than not"
        return f"{sentence}."

    @property
    def where(self) -> str:
        """Say the same as `worst`, without a figure."""
        few = max(len(self.regions) // 2, 1)  # to name nearly all would say nothing
        names = listed([row.label for row in most_at_risk(self.regions)[:few]])
        return f"A shortage could be largest in {names}." if names else self.worst

    @property
    def likely_short(self) -> list[str]:
        return [
            row.label
            for row in self.regions
            if row.shortfall_chance > 0.5 and not row.spread_unknown
        ]

    @property
    def moving(self) -> str:
        if self.plan.replayed:
            return "Nothing. Only a published plan has moves."
        if self.plan.moves_proved_least is None:
            return "This plan was made by an earlier release, which worked out no moves."
        if all(row.holdings is None for row in self.regions):
            return "No moves can be given, because no region's holdings are known."
        if not (moves := self.moves):
            return "Nothing has to move."
        largest = max(moves, key=lambda move: move.amount)
        route = f"from {largest.from_label or 'the reserve'} to {largest.to_label or 'the reserve'}"
        total = f"Move {rounded(sum(move.amount for move in moves))} {self.plan.unit}"
        if len(moves) == 1:
            return f"{total} {route}."
        return (
            f"{total} in {len(moves):,} transfers; the largest is {rounded(largest.amount)} "
            f"{route}."
        )

    @property
    def unknown_holdings(self) -> list[str]:
        """A sentence on the regions whose holdings are unknown, if there are any."""
        unknown = listed([row.label for row in self.regions if row.holdings is None])
        return [f"There are no moves for {unknown}, whose holdings are unknown."] if unknown else []

    @property
    def notes_on_moves(self) -> list[str]:
        """Name the regions that get no moves, and say if shorter routes may exist."""
        notes = [
            f"{each} Give them with `mrdro import holdings FILE`." for each in self.unknown_holdings
        ]
        distances = [move.distance_km for move in self.moves]
        if not self.plan.moves_proved_least and any(distances):
            lacking = None in distances
            why = "some regions have no coordinates" if lacking else "the search was cut short"
            notes.append(f"The total distance is not proved to be the least possible: {why}.")
        return notes

    @property
    def coming(self) -> str:
        return what_is_coming(self.outlook, self.plan.unit, self.plan.whole_units)

    @property
    def held(self) -> str:
        """Say how often demand fell in its 90% range in the earlier periods."""
        scores = [plan.score for plan in self.earlier if plan.score]
        if not (cells := sum(score.regions for score in scores)):
            return "No earlier period has been observed, so the ranges are untested."
        share = percent(sum(score.inside_90 for score in scores) / cells)
        periods = f"{len(scores):,} periods" if len(scores) > 1 else "period"
        if replayed := sum(plan.replayed for plan in self.earlier):
            every = replayed == len(scores)
            periods += " (replayed)" if every else f" ({replayed:,} of them replayed)"
        return f"The regions' 90% ranges held {share} of the time in the last {periods}."

    @property
    def losses(self) -> list[str]:
        """Sentences on the plan's losses, its radius, the costs of its limits, and its forecast.

        At radius 0 the worst case would be no worse than the expected loss, so none is stated.
        """
        plan = self.plan
        moving = f", with {rounded(plan.moving_cost)} for moving" if plan.moving_cost else ""
        losses = f"Expected loss {rounded(plan.expected_loss)}{moving}."
        if plan.radius:
            losses += f" Worst-case loss {rounded(plan.worst_case_loss)}."
        if plan.gap > 1e-9:
            losses += f" That is within {amount(plan.gap * 100)}% of the best."
        sentences = [losses, plan.radius_note, self.override_cost, self.min_share_cost]
        return [each for each in (*sentences, plan.report_note, self.blend) if each]

    @property
    def blend(self) -> str:
        return how_it_is_blended(self.plan.candidates or [])

    @property
    def override_cost(self) -> str:
        return _cost_of("Overriding", self.plan.override_cost)

    @property
    def min_share_cost(self) -> str:
        return _cost_of("The fair share", self.plan.min_share_cost)


def what_changed(changes: Iterable[tuple[str, float]], since: str) -> str:
    """Describe each region's gain, given with its label, `since` a plan such as "run 12"."""
    if not (changed := [pair for pair in changes if pair[1]]):
        return f"The allocations are the same as in {since}."
    return f"Since {since}, {counted(len(changed), 'region')} changed: {largest_changes(changed)}."


def largest_changes(changes: Iterable[tuple[str, float]]) -> str:
    """List the three largest gains or losses, as in "North +4 and South −4"."""
    changed = sorted((pair for pair in changes if pair[1]), key=lambda pair: -abs(pair[1]))
    largest = [f"{label} {'+' if by > 0 else '−'}{rounded(abs(by))}" for label, by in changed[:3]]
    return ("most of all " if len(changed) > 3 else "") + listed(largest)


def what_is_coming(outlook: Sequence[OutlookLine], unit: str, whole: bool) -> str:
    """Name the one of these open periods that is most likely to exceed its budget."""
    if not (stated := [line for line in outlook if line.situation]):
        none = "states a range of demand" if outlook else "has been planned yet"
        return f"No later period {none}."
    if all(line.situation == "covered" for line in stated):
        return f"Every period up to {stated[-1].period} is covered."
    worst = max(stated, key=lambda at: (at.over_budget_chance, (at.total_q90 or 0) - at.budget))
    which = f"The period to watch is {worst.period}" if len(stated) > 1 else f"For {worst.period}"
    if (short := sum(line.situation == "short" for line in stated)) > 1:
        which = f"{short} of {len(stated)} periods look short, most of all {worst.period}"
    return (
        f"{which}: the chance of exceeding the budget of {amount(worst.budget)} is "
        f"{chance(worst.over_budget_chance)}, and {rounded(worst.total_q90, whole)} {unit} would "
        "be enough nine times in ten."
    )


def how_it_is_blended(candidates: Sequence[Candidate]) -> str:
    """Say how much weight each candidate forecast has, and how its recent errors earned that."""
    if not candidates:
        return ""
    *fusions, corrected = candidates
    weights = [
        f"{percent(round(each.weight, 2))} to {CANDIDATES[each.name]}" for each in candidates
    ]
    sentences = [
        f"The forecast blends several methods, giving {'; '.join(weights)}.",
        "A method counts for more if its recent errors were smaller.",
    ]
    if others := [
        f"{smaller_or_larger(each.relative_loss)} with {_SHORT_NAMES[each.name]}"
        for each in fusions[1:]
    ]:
        sentences.append(f"Compared with weighing by trust, errors were {listed(others)}.")
    effect = smaller_or_larger(corrected.relative_loss)
    return " ".join([*sentences, f"With the correction, they were {effect}."])


def smaller_or_larger(times: float) -> str:
    """Word a ratio of errors, as in "6% smaller"."""
    if (change := round(abs(times - 1), 2)) == 0:
        return "no different"
    return f"{percent(change)} {'smaller' if times < 1 else 'larger'}"


def _cost_of(subject: str, cost: float | None) -> str:
    """Say what `subject`, such as "Overriding", does to the expected loss, if the plan has it."""
    if cost is None:
        return ""
    effect = "adds nothing to" if not cost else f"adds {rounded(cost)} to"
    effect = f"takes {rounded(-cost)} off" if cost < 0 else effect
    return f"{subject} {effect} the expected loss."
