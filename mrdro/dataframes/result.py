"""What `mrdro.run` returns: a plan and its explanation, as DataFrames and sentences."""

import math
from dataclasses import dataclass
from datetime import date
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from mrdro.formatting import round_estimate
from mrdro.fusion.total_demand import Situation, TotalDemand
from mrdro.pipeline.steps import Planned
from mrdro.results import plots
from mrdro.results.columns import (
    RANGE_COLUMNS,
    UNCALIBRATED_COLUMNS,
    move_columns,
    plan_figures,
    records,
    region_columns,
    trust_columns,
)
from mrdro.results.diagnostics import Notice, warnings_for
from mrdro.results.headline import Headline
from mrdro.results.rows import Move, PeriodPlan, RegionRow

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_PLAN = ["period", "allocation", "q05", "median", "q95", "shortfall_chance", "expected_shortfall"]
_PLAN += ["expected_surplus", "worst_case_raised", "worst_case_lowered", "holdings", "carried_from"]
_PLAN += ["label", "uncalibrated_q05", "uncalibrated_median", "uncalibrated_q95", "spread_unknown"]
_ROWS_SHOWN = 12


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One period's plan. Printing it gives the headline and the regions most at risk.

    Attributes:
        period: The period that was planned.
        headline: Whether there is enough and where it is worst, in two sentences.
        situation: "covered", "tight" or "short", or None if the forecasts have no known range.
        plan: Indexed by region, with its `allocation`, the `q05`, `median` and `q95` of its demand,
            its `shortfall_chance` and `expected_shortfall`, and the other columns of
            `mrdro plan --format csv` that need no database.
        trust: A row for each region and source: its weight, track record and own forecast.
        quantiles: Indexed by region: the fused forecast, after calibration and before it.
        total_demand: Its `q05`, `median`, `q90`, `q95` and `over_budget_chance`.
        moves: A row for each transfer from the holdings to the plan. A missing region is the
            reserve.
        expected_loss: The plan's mean loss under the fused forecast, with the cost of moving.
        worst_case_loss: Its mean loss under the worst distribution within the radius.
        radius: The radius that was used. At 0, the worst case is only the expected loss.
        notes: Sentences on those losses, the radius, the forecast and the moves.
        warnings: Each has a `code` and a `message`.
        unit: The problem's unit.
        spread_unknown: The regions that have only bare forecasts and no history, whose ranges and
            chances mean nothing.

    >>> import mrdro
    >>> costs = {"unmet_cost": 5, "overserve_cost": 1}
    >>> problem = mrdro.Problem(name="beds", regions=["a"], budget=9, **costs)
    >>> past = pd.DataFrame({"period": pd.date_range("2026-03-02", periods=3), "a": [4, 6, 5]})
    >>> result: Result = mrdro.run(problem, observations=past)
    >>> result.period
    datetime.date(2026, 3, 5)
    """

    period: date
    headline: str
    situation: Situation | None
    plan: pd.DataFrame
    trust: pd.DataFrame
    quantiles: pd.DataFrame
    total_demand: TotalDemand
    moves: pd.DataFrame
    expected_loss: float
    worst_case_loss: float
    radius: float
    notes: list[str]
    warnings: list[Notice]
    unit: str
    spread_unknown: list[str]

    @classmethod
    def of(cls, planned: Planned, from_reading: list[Notice]) -> "Result":
        problem, period = planned.inputs.problem, planned.inputs.period
        labels = problem.labels
        plan = PeriodPlan(
            **plan_figures(planned),
            period=period,
            unit=problem.unit,
            whole_units=problem.whole_units,
        )
        columns = region_columns(planned) | {"label": list(labels.values())}
        regions = pd.DataFrame(columns).set_index("region")
        trust = pd.DataFrame(trust_columns(planned.trust))
        trust = trust.sort_values(["region", "trust"], ascending=[True, False], ignore_index=True)
        moves = pd.DataFrame({"period": period, **move_columns(planned)}).drop(columns="number")
        moves = moves.assign(
            from_label=moves["from_region"].map(labels), to_label=moves["to_region"].map(labels)
        )
        headline = Headline(
            plan,
            [RegionRow(**row) for row in records(**columns)],
            [Move.of(row, period, labels) for row in records(**move_columns(planned))],
        )
        lacking = [Notice("holdings-unknown", each) for each in headline.unknown_holdings]
        some_known = regions["holdings"].notna().any()
        return cls(
            period,
            str(headline),
            headline.situation,
            regions.assign(period=period)[_PLAN],
            trust.assign(label=trust["region"].map(labels)),
            regions[[*RANGE_COLUMNS, *UNCALIBRATED_COLUMNS]],
            planned.total,
            moves,
            plan.expected_loss,
            plan.worst_case_loss,
            plan.radius,
            [*headline.losses, headline.moving],
            [*from_reading, *warnings_for(planned), *(lacking if some_known else [])],
            problem.unit,
            regions.index[planned.trust.spread_unknown].tolist(),
        )

    def plot(self) -> "Figure":
        """Return a Plotly figure of each region's allocation against its range of demand."""
        return plots.plan_figure(self._by_risk(), f"Plan for {self.period}", self.unit)

    def plot_trust(self) -> "Figure":
        """Return a Plotly figure of how far each source is trusted in each region."""
        return plots.trust_figure(self.trust, f"Trust for {self.period}")

    def __repr__(self) -> str:
        parts = [f"Plan for {self.period}. {self.headline}", self._shown().to_string()]
        return "\n\n".join([*parts, "\n".join(self._closing_lines())])

    def _repr_html_(self) -> str:
        closing = "".join(f"<p>{escape(line)}</p>" for line in self._closing_lines())
        opening = f"<p><b>Plan for {self.period}.</b> {escape(self.headline)}</p>"
        return opening + self._shown().to_html() + closing

    def _by_risk(self) -> pd.DataFrame:
        return self.plan.sort_values("expected_shortfall", ascending=False, kind="stable")

    def _shown(self) -> pd.DataFrame:
        top = self._by_risk().head(_ROWS_SHOWN)
        shown = top[_PLAN[1:7]].map(round_estimate)
        ranges = shown.columns.difference(["allocation", "median"])
        shown.loc[top.index.isin(self.spread_unknown), ranges] = math.nan
        labels = pd.Index(top["label"], name="region")
        return shown.set_axis(labels).dropna(axis="columns", how="all")

    def _closing_lines(self) -> list[str]:
        cut = (
            f"These are the {_ROWS_SHOWN} regions most at risk. `.plan` has all {len(self.plan):,}."
        )
        warnings = [f"Warning: {warning.message}" for warning in self.warnings]
        return [*[cut] * (len(self.plan) > _ROWS_SHOWN), " ".join(self.notes), *warnings]
