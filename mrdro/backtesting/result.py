"""A backtest's result, and its conclusion in words."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from functools import reduce
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from mrdro.backtesting.decisions import Conditions, periods_to_plan
from mrdro.backtesting.intervals import FEWEST_FOR_INTERVAL
from mrdro.backtesting.replay import Replay
from mrdro.backtesting.strategies import ALONE, EQUAL, LEARNED, WITHOUT
from mrdro.backtesting.summary import Summary, require_periods, summarise
from mrdro.formatting import counted, listed, percent, round_estimate
from mrdro.results.plots import losses_figure
from mrdro.timeline.inputs import Timeline
from mrdro.timeline.timeliness import Timeliness

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of `backtest`.

    Attributes:
        regions: The problem's regions, in the order of every array.
        replays: Each strategy's `days`, `allocations` and `scores`, by the strategy's name.
        summaries: Each strategy's totals, by its name.
        lead_days: How many days before its date each period was decided.
        notes: What was left out or had to be assumed, in words.

    >>> import mrdro
    >>> from datetime import date
    >>> costs = {"unmet_cost": 5, "overserve_cost": 1}
    >>> problem = mrdro.Problem(name="beds", regions=["a"], budget=9, **costs)
    >>> day = mrdro.Period.of(problem, date(2026, 3, 2), [mrdro.Forecast("ward", "a", 8)], {"a": 9})
    >>> test: Backtest = mrdro.backtest(problem, [day])
    >>> test.replays["only:ward"].days
    [datetime.date(2026, 3, 2)]
    """

    regions: tuple[str, ...]
    replays: dict[str, Replay]
    summaries: dict[str, Summary]
    lead_days: int = 0
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        timeline: Timeline,
        replays: Sequence[Replay],
        conditions: Conditions,
    ) -> "Backtest":
        problem, by_name = timeline.problem, {each.strategy: each for each in replays}
        # If only the plug-in forecasts some region or period, the loss without it would leave
        # that out, and so look better.
        by_name = {
            name: each
            for name, each in by_name.items()
            if not name.startswith(WITHOUT) or _scored(each) == _scored(by_name[LEARNED])
        }
        require_periods(problem, by_name[LEARNED], 1, conditions.lead_days)
        summaries = {name: summarise(each, by_name[LEARNED]) for name, each in by_name.items()}
        notes = list(notes_on_history(timeline, conditions))
        if others := [name for name in by_name if by_name[name].days != by_name[LEARNED].days]:
            notes.append(
                f'The totals of {listed(others)} are for other periods than those of "{LEARNED}". '
                "The order and the verdicts compare only the periods that both planned."
            )
        return cls(problem.regions, by_name, summaries, conditions.lead_days, notes)

    @property
    def conclusion(self) -> str:
        """How learned trust did against the alternatives, and whether its stated risks held."""
        learned = self.summaries[LEARNED]
        sentences = [f"Learned trust had {self._against(EQUAL, 'equal trust')}."]
        if best := self._best_single_source():
            called = f"{best.removeprefix(ALONE)}, the best single source in hindsight"
            sentences.append(f"It had {self._against(best, called)}.")
        for name in self.replays:
            if name.startswith(WITHOUT):
                called = f"without {name.removeprefix(WITHOUT)}"
                sentences.append(f"It had {self._against(name, called)}.")
        held = f"Demand fell in the stated 90% range {percent(learned.coverage_90)} of the time"
        if learned.total_coverage is not None:
            held += f", and total demand {percent(learned.total_coverage)}"
        if (times := learned.loss_to_worst_case) is not None:
            stated = "expected loss"
            if any(each.radius for each in self.replays[LEARNED].stated):
                stated = f"stated worst case, which {'held' if times <= 1 else 'did not hold'}"
            held += f"; the loss came to {times:.0%} of the {stated}"
        if learned.periods < FEWEST_FOR_INTERVAL:
            held += f", but {counted(learned.periods, 'period')} cannot show much"
        return " ".join([*sentences, f"{held}."])

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each strategy, with the columns of `mrdro backtest --format csv`."""
        import pandas as pd

        rows = [asdict(each) | {"verdict": each.verdict} for each in self.ranked()]
        return pd.DataFrame(rows).set_index("strategy")

    def ranked(self) -> list[Summary]:
        """Order the summaries by their loss against "learned", with the single sources last."""
        summaries = self.summaries.values()
        return sorted(summaries, key=lambda s: (s.strategy.startswith(ALONE), s.difference))

    def plot(self) -> "Figure":
        """Return a Plotly figure of how avoidable loss builds up, with the best single source's."""
        return losses_figure(
            {
                name: (each.days, np.cumsum([s.avoidable_loss for s in each.scores]).tolist())
                for name, each in self.replays.items()
                if not name.startswith(ALONE) or name == self._best_single_source()
            }
        )

    def __repr__(self) -> str:
        return "\n\n".join([self.conclusion, *self.notes, self._shown().to_string()])

    def _repr_html_(self) -> str:
        said = (f"<p>{escape(text)}</p>" for text in (self.conclusion, *self.notes))
        return "".join([*said, self._shown().to_html()])

    def _shown(self) -> "pd.DataFrame":
        shown = self.table.head(10)
        figures = shown[["loss", "avoidable_loss", "coverage_90"]].map(round_estimate)
        return figures.assign(verdict=shown["verdict"].fillna(""))

    def _best_single_source(self) -> str | None:
        """Return its strategy. A source that mostly had no forecast is really the others' blend."""
        alone = (each for each in self.ranked() if each.strategy.startswith(ALONE))
        return next((each.strategy for each in alone if each.gaps_filled <= 0.5), None)

    def _against(self, strategy: str, called: str) -> str:
        """Return a phrase such as "8% less avoidable loss than equal trust (may be luck)"."""
        other = self.summaries[strategy]
        if abs(other.difference) <= 1e-9 * other.loss:
            return f"the same loss as {called}"
        direction = "less" if other.difference > 0 else "more"
        size = ""
        if other.avoidable_loss > 0:
            share = abs(1 - self.summaries[LEARNED].avoidable_loss / other.avoidable_loss)
            direction = (
                "less" if self.summaries[LEARNED].avoidable_loss < other.avoidable_loss else "more"
            )
            size = f"{share:.0%} " if share >= 0.01 else "under 1% "
        luck = {None: "too few periods to rule out luck", "unclear": "which may be luck"}
        chance = luck.get(other.verdict, "which is unlikely to be luck")
        return f"{size}{direction} avoidable loss than {called} ({chance})"


def _scored(replay: Replay) -> list[tuple[date, float]]:
    """Return each period that was scored, with the number of regions that counted in it."""
    return [(day, score.regions) for day, score in zip(replay.days, replay.scores, strict=True)]


def notes_on_history(timeline: Timeline, conditions: Conditions) -> Iterator[str]:
    """Say which observed periods a replay leaves out, and which forecasts it takes on trust."""
    problem, history, lead_days = timeline.problem, timeline.periods, conditions.lead_days
    planned = periods_to_plan(problem, timeline, conditions)
    observed = [period.day for period in history if period.is_observed]
    left_out = [day for day in observed if day not in planned and day > min(planned, default=day)]
    if after := [day for day in left_out if day > max(planned)]:
        yield (
            f"The backtest stops at the last forecast, for {max(planned)}. It leaves out "
            f"{counted(len(after), 'later period')} with observations only."
        )
    if between := len(left_out) - len(after):
        yield f"It leaves out {counted(between, 'period')} in long breaks between forecasts."
    timeliness = reduce(Timeliness.updated, history, Timeliness({}, []))
    yield from (message for _, message in timeliness.warnings(problem))
    undated = sorted({source for period in history for source in period.undated_sources()})
    if undated and lead_days:
        yield (
            f"Forecasts from {listed(undated)} have no issue date, so they count at every lead. If "
            f"they were made less than {counted(lead_days, 'day')} ahead, these results are too "
            "good."
        )
