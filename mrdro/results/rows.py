"""The types in which a plan and its rows travel between the database, the commands and the pages.

Their fields have the names in `columns`. Some are also the API's responses, so keep their order.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from mrdro.fusion.total_demand import Situation, situation_of
from mrdro.results.scores import Score

Skill = Annotated[
    float | None,
    Field(description="Its recent pinball loss over the other sources' mean. Below 1 is better."),
]


class Model(BaseModel):
    """An immutable result. The docstrings of its fields become their descriptions in OpenAPI.

    A field that is itself a model also accepts any object that has that model's attributes.
    """

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, from_attributes=True)


class Demand(Model):
    """Quantiles of the fused forecast."""

    q05: float
    q25: float
    median: float
    q75: float
    q95: float


class RegionRow(Demand, json_schema_serialization_defaults_required=True):
    """One region of a plan. `previous`, `change`, `observed` and `move` are added where needed."""

    region: str
    allocation: float
    previous: float | None = None
    """The allocation in the plan that this one is compared with."""
    change: float | None = None
    shortfall_chance: float
    expected_shortfall: float
    expected_surplus: float
    observed: float | None = None
    holdings: float | None = None
    """What the region held before, where moving has a cost."""
    move: float | None = None
    """The allocation minus the holdings."""
    worst_case_raised: float = Field(default_factory=float)  # 0 in a replayed plan
    """How far the worst case raises demand, on average."""
    worst_case_lowered: float = Field(default_factory=float)
    carried_from: date | None = None
    """The period whose forecast was carried forward, if this one had none."""
    label: str
    override: float | None = None
    """The amount at which someone pinned this region."""
    without_overrides: float | None = None
    """What the region would have had without the plan's overrides. Null if it has none."""
    uncalibrated_q05: float | None
    """This and the next two are the fused forecast before calibration."""
    uncalibrated_median: float | None
    uncalibrated_q95: float | None
    spread_unknown: bool | None = None
    """True if it has only bare forecasts and no history, so its range and chance mean nothing."""

    @property
    def as_shown(self) -> dict[str, Any]:
        """The row's values for people to read: None for those that an unknown spread voids."""
        void = ("q05", "q25", "q75", "q95", "shortfall_chance", "expected_shortfall")
        return dict(self) | dict.fromkeys(void if self.spread_unknown else ())


def lacks_range(regions: Sequence[RegionRow]) -> bool:
    """Return whether the regions of unknown spread have over a twentieth of all the demand."""
    unknown = [row.median for row in regions if row.spread_unknown]
    return bool(unknown) and 20 * sum(unknown) >= sum(row.median for row in regions)


def by_risk(regions: Iterable[RegionRow]) -> list[RegionRow]:
    """Sort regions by their expected shortfall, largest first."""
    return sorted(regions, key=lambda row: -row.expected_shortfall)


def most_at_risk(regions: Iterable[RegionRow]) -> list[RegionRow]:
    """Return the first three regions of `by_risk`, among those known to be at some risk."""
    known = (row for row in regions if not row.spread_unknown)
    return [row for row in by_risk(known)[:3] if row.shortfall_chance > 0]


class Move(Model):
    """One transfer. A null region is the reserve: the units that no region holds."""

    period: date
    from_region: str | None
    to_region: str | None
    amount: float
    distance_km: float | None
    """Null unless both regions have coordinates."""
    from_label: str | None
    to_label: str | None

    @classmethod
    def of(cls, row: Mapping[Any, Any], period: date, labels: Mapping[str, str]) -> "Move":
        """Return the move that has these values of `move_columns`."""
        sender, receiver = (labels.get(row[end], row[end]) for end in ("from_region", "to_region"))
        return cls(**row, period=period, from_label=sender, to_label=receiver)


class SourceRecord(Model):
    source: str
    trust: float
    """The source's weight in the fused forecast. A region's weights add up to 1."""
    error: float | None
    """The mean distance of its recent medians from observed demand."""
    bias: float | None
    """Above 0 if its recent forecasts were too high on the whole."""
    coverage: float | None
    """How often demand fell in its 90% range."""


class ScreenedSource(SourceRecord):
    implausible: bool
    """Whether the forecast was left out for being far from the others and from recent demand."""


class Forecast(ScreenedSource):
    q05: float
    median: float
    q95: float
    skill: Skill


@dataclass
class TrustRow:
    """One source in one region of a plan: a `Forecast`, and the losses that give its skill.

    A plan can have a million of these, which is too many to check as a `Model` would.
    """

    region: str
    source: str
    trust: float
    q05: float
    median: float
    q95: float
    implausible: bool
    error: float | None
    bias: float | None
    coverage: float | None
    pinball_loss: float | None
    others_pinball_loss: float | None
    label: str

    @property
    def skill(self) -> float | None:
        return skill_of([self])


def skill_of(rows: Sequence[TrustRow]) -> float | None:
    """Return a source's pinball loss over the other sources' mean, on the same regions and periods.

    Below 1 it is more accurate than they are. It is None until it has been scored beside another.
    """
    others = sum(row.others_pinball_loss or 0 for row in rows)
    return sum(row.pinball_loss or 0 for row in rows) / others if others else None


class StatedRisk(Model, json_schema_serialization_defaults_required=True):
    """What a plan states besides its losses. A plan of the first release has only the radius."""

    radius: float | None = None
    """The radius that the plan used. At 0, `worst_case_loss` is only the expected loss."""
    radius_note: str | None = None
    """Where the radius came from, and whether it moved the plan."""
    total_q05: float | None = None
    """Total demand falls from `total_q05` to `total_q95` nine times in ten."""
    total_median: float | None = None
    total_q90: float | None = None
    total_q95: float | None = None
    over_budget_chance: float | None = None
    """The chance that total demand exceeds the budget."""
    override_cost: float | None = None
    """The expected loss that the overrides add. Null if there are none."""
    min_share_cost: float | None = None
    """The expected loss that the fair share adds. Null if the problem has none."""


class Candidate(Model):
    """One of the forecasts that calibration blends."""

    name: Literal["trust", "skill", "median", "corrected"]
    """The sources weighed by trust, by their own accuracy, or by their median; or the
    blend of those, corrected for past errors."""
    weight: float
    relative_loss: float
    """Its recent pinball loss over that of `trust`, or for `corrected` over that of the blend."""


class PeriodPlan(StatedRisk):
    """The figures of one period's plan, whether it was published, replayed or made by `mrdro.run`.

    A replayed plan is what the service would have done in a past period that has no published one.
    It keeps fewer figures, and the rest have their defaults.
    """

    period: date
    run_id: int | None = None
    replayed: bool = False
    unit: str
    whole_units: bool = False
    budget: float
    allocated: float
    radius: float
    expected_loss: float
    worst_case_loss: float
    expected_shortfall: float = 0.0
    moving_cost: float = 0.0
    gap: float = 0.0
    moves_proved_least: bool | None = None  # None if no moves were worked out
    candidates: list[Candidate] | None = None
    report_note: str | None = None
    # How it turned out, as in the `scores` table.
    score: Score | None = None
    total_observed: float | None = None
    override_gain: float | None = None
    reliability: dict[str, list[float]] | None = None

    def situation(self, regions: Sequence[RegionRow]) -> Situation | None:
        """Return "covered", "tight" or "short", or None if total demand has no known range."""
        if self.over_budget_chance is None or lacks_range(regions):
            return None
        return situation_of(self.over_budget_chance, max(row.shortfall_chance for row in regions))


class OutlookLine(Model):
    """One open period. The totals are null if their range is unknown, or the plan is of 0.1."""

    period: date
    budget: float
    total_q05: float | None
    total_median: float | None
    total_q95: float | None
    over_budget_chance: float | None
    total_q90: float | None
    """The budget that would be enough nine times in ten."""
    situation: Situation | None
    most_at_risk: list[str]
    most_at_risk_labels: list[str]
    run_id: int
