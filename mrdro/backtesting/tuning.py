"""Tuning: choose settings on the earlier periods, and judge the choice on the later ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, get_args

from mrdro.backtesting.intervals import FEWEST_FOR_INTERVAL, interval
from mrdro.backtesting.replay import Replay
from mrdro.backtesting.strategies import Strategy
from mrdro.backtesting.summary import extra_losses, require_periods
from mrdro.problem import Problem
from mrdro.problem.settings import TRUST_RULES, Fusion

CURRENT = "current"
CHOOSING_SHARE = 0.6
# In standard deviations. The paper's ball seldom moves a plan, so the type-∞ ball is searched.
MARGINS = (0.25, 0.5, 1.0)
# These have never been the best in `benchmarks/methods.py`, so they are tried only if in use.
_NEVER_BEST = {"min-max", "exponential", "normal"}
_TUNED = ("trust_rule", "fusion", "ambiguity", "relative_radius", "radius", "calibrate")


@dataclass(frozen=True)
class Candidate:
    """One combination of settings, with its avoidable loss on the earlier and later periods."""

    name: str
    settings: dict[str, Any]
    earlier: float  # avoidable loss
    later: float


@dataclass(frozen=True)
class Tuning:
    candidates: list[Candidate]  # best first, by the earlier periods alone
    first_later: date
    later_interval: tuple[float, float] | None  # of the best's loss less the current settings'
    notes: Sequence[str] = ()  # on any plug-ins that failed

    @property
    def current(self) -> Candidate:
        return next(candidate for candidate in self.candidates if candidate.name == CURRENT)

    @property
    def improves(self) -> bool:
        """Say whether the leader on the earlier periods also beats the current settings later."""
        return self.candidates[0].later < self.current.later * (1 - 1e-9)


def candidates_for(problem: Problem) -> list[Strategy]:
    """Return the current settings, then the combinations of trust rule, fusion and radius.

    The current rule and fusion are also tried with a learned radius in the problem's own ambiguity
    set, and with calibration switched the other way.
    """
    radii: dict[str, dict[str, Any]] = {"current radius": {}} if problem.radius else {}
    radii["radius 0"] = {"radius": 0.0}
    relative = {"ambiguity": "wasserstein-inf", "relative_radius": True}
    radii |= {f"margin {margin} sd": relative | {"radius": margin} for margin in MARGINS}
    radii["learned margin"] = relative | {"radius": "learned"}
    others = [
        Strategy(
            f"{rule}, {fusion}, {name}", problem.changed(trust_rule=rule, fusion=fusion, **ball)
        )
        for rule in dict.fromkeys([*TRUST_RULES, problem.trust_rule])
        for fusion in get_args(Fusion)
        if not {rule, fusion} & _NEVER_BEST - {problem.trust_rule, problem.fusion}
        for name, ball in radii.items()
    ]
    own, switched = f"{problem.trust_rule}, {problem.fusion}", not problem.calibrate
    others.append(Strategy(f"{own}, learned radius", problem.changed(radius="learned")))
    others += [
        Strategy(
            f"{own}, {name}, {'calibrated' if switched else 'uncalibrated'}",
            problem.changed(calibrate=switched, **ball),
        )
        for name, ball in radii.items()
    ]
    return [Strategy(CURRENT, problem), *(other for other in others if other.problem != problem)]


def choose(strategies: Sequence[Strategy], replays: Sequence[Replay], lead_days: int = 0) -> Tuning:
    """Rank the replayed candidates by their avoidable loss on the earlier periods."""
    by_name = {each.strategy: each for each in replays}
    current = by_name[CURRENT]
    require_periods(strategies[0].problem, current, FEWEST_FOR_INTERVAL, lead_days)
    split = round(len(current.days) * CHOOSING_SHARE)
    candidates = []
    for strategy in strategies:
        losses = [score.avoidable_loss for score in by_name[strategy.name].scores]
        settings = {key: getattr(strategy.problem, key) for key in _TUNED}
        candidates.append(
            Candidate(strategy.name, settings, sum(losses[:split]), sum(losses[split:]))
        )
    # Rounded so that the current settings, which come first, win a tie.
    candidates.sort(key=lambda candidate: float(f"{candidate.earlier:.9g}"))
    later = extra_losses(by_name[candidates[0].name], current)[split:]
    return Tuning(candidates, current.days[split], interval(later))
