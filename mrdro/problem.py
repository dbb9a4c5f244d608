"""A problem: what is shared out, among whom, at what cost, and by which method."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from cronsim import CronSim, CronSimError
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from mrdro import sizes
from mrdro.arrays import Bools, Floats
from mrdro.errors import InputError, suggest
from mrdro.formatting import amount, listed

if TYPE_CHECKING:
    from _typeshed import StrPath

TrustRule = Literal["pooled", "loss", "min-max", "exponential", "variable-share", "fixed"]
Fusion = Literal["quantile", "normal", "mixture", "errors"]
_TIMING = {"schedule", "lock_at", "lock_days_before", "feeds", "feed_seconds", "keep_days"}


def is_printable(text: str) -> bool:
    """Return whether text is free of control codes.

    The zero-width joiner and non-joiner count as printable, since Persian and other scripts need
    them to spell ordinary words.
    """
    return text.replace("\u200c", "").replace("\u200d", "").isprintable()


def _tidy_name(name: str) -> str:
    if not name or name != name.strip() or not is_printable(name):
        raise ValueError("a name cannot be empty, start or end with a space, or hold control codes")
    return name


Name = Annotated[str, Field(max_length=sizes.MAX_NAME_LENGTH), AfterValidator(_tidy_name)]
Amount = Annotated[float, Field(ge=0, le=sizes.MAX_VALUE, strict=True, allow_inf_nan=False)]
Ceiling = Annotated[Amount | None, BeforeValidator(lambda v: None if v == math.inf else v)]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class RegionSettings(Frozen):
    """What may differ by region. At the top of a problem, these hold for every region."""

    unmet_cost: Amount | None = None
    overserve_cost: Amount | None = None
    min_demand: Amount | None = None
    max_demand: Ceiling = None
    min_allocation: Amount | None = None
    max_allocation: Ceiling = None
    move_cost: Amount | None = None
    holdings: Amount | None = None
    label: Name | None = None
    latitude: float | None = Field(None, ge=-90, le=90, strict=True)
    longitude: float | None = Field(None, ge=-180, le=180, strict=True)


class GroupSettings(Frozen):
    regions: tuple[Name, ...] = Field(min_length=1)
    min_allocation: Amount = 0.0
    max_allocation: Ceiling = None


class SourceSettings(Frozen):
    prior: Amount = Field(1.0, gt=0)
    enabled: bool = True


class Feed(Frozen):
    kind: Literal["forecasts", "observations", "holdings"]
    url_env: str = Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    query: str = Field(min_length=1)
    cursor: str | None = None
    timeout_seconds: float = Field(30.0, gt=0, le=3600, strict=True)


class Problem(RegionSettings):
    """What is shared out, among which regions, at what cost, and by which method.

    The arguments are the keys of a problem file, and docs/problem-file.md describes each of them. A
    problem cannot be changed: `changed` returns a new one. Regions are kept in name order, and so
    is every array of results.

    Args:
        name: The problem's name in commands, tables and pages.
        regions: The names of the regions.
        budget: The most that can be shared out in one period.
        unmet_cost: The loss for each unit that a region lacks. Like every setting that may differ
            by region, it is one number, a list in the order of `regions`, or a mapping by name.
        overserve_cost: The loss for each unit beyond a region's demand.

    Raises:
        pydantic.ValidationError: A setting is wrong. `from_settings` raises `InputError` instead,
            with plainer messages.

    >>> costs = {"unmet_cost": [5, 3], "overserve_cost": 1}
    >>> problem = Problem(name="beds", regions=["b", "a"], budget=9, **costs)
    >>> problem.regions, problem.per_region("unmet_cost")
    (('a', 'b'), array([3., 5.]))
    """

    # Each run records this, so that it can be verified by the rules that made it.
    method_version: ClassVar[int] = 2

    name: Name
    regions: tuple[Name, ...] = Field(min_length=1, max_length=sizes.MAX_REGIONS)
    budget: Amount
    unit: Name = "units"
    region: dict[str, RegionSettings] = {}
    groups: dict[Name, GroupSettings] = {}
    whole_units: bool = False

    radius: Amount | Literal["learned"] = 0.0
    relative_radius: bool = False
    ambiguity: Literal["wasserstein", "wasserstein-inf"] = "wasserstein"
    formulation: Literal["reduced", "full"] = "reduced"
    gap: Amount = Field(1e-4, lt=1)
    time_limit: Amount = Field(60.0, gt=0)

    sources: dict[Name, SourceSettings] = {}
    trust_rule: TrustRule = "pooled"
    trust_step: Amount | None = Field(None, gt=0)
    trust_share: float = Field(0.05, ge=0, le=1, strict=True)
    screen_forecasts: bool = True
    fusion: Fusion = "quantile"
    error_window: int = Field(12, ge=1, le=200)
    scenarios: int = Field(200, ge=1)
    sampling: Literal["quantiles", "random"] = "quantiles"
    seed: int = Field(0, ge=0)

    schedule: str = "0 6 * * *"
    timezone: str = "UTC"
    lock_at: time | None = None
    lock_days_before: int = Field(0, ge=0, le=366)
    feeds: dict[Name, Feed] = {}
    feed_seconds: int = Field(300, ge=10, le=86_400 * 366)

    calibrate: bool = True
    late_days: int = Field(0, ge=0, le=366)
    move_periods: float = Field(1.0, ge=1, le=1000, strict=True)
    min_share: float = Field(0.0, ge=0, le=1, strict=True)
    keep_days: int | None = Field(None, ge=0, le=36_600)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Build a problem, or raise `InputError` with every fault in the user's words."""
        try:
            return cls.model_validate(settings)
        except ValidationError as error:
            raise InputError(
                *(line for fault in error.errors() for line in _reword(fault).splitlines())
            ) from None

    @classmethod
    def from_file(cls, path: "StrPath") -> "Problem":
        """Read a problem file, as `mrdro apply` does. Raise `InputError` if it is wrong."""
        from mrdro.readers import read_problem  # the readers build on this module

        return read_problem(Path(path))

    def changed(self, **settings: Any) -> Self:
        """Return a copy with these settings replaced. Raise `InputError` if it is invalid."""
        copy = self.from_settings(self.model_dump() | settings)
        if "regions" not in settings:
            copy.__dict__["regions_as_listed"] = self.regions_as_listed
        return copy

    @cached_property
    def regions_as_listed(self) -> tuple[str, ...]:
        """The regions in the order that they were given, which a strategy's lists follow."""
        return self.regions

    def per_region(self, key: str, default: float = math.nan) -> Floats:
        """Return a setting for each region: its own value, or the problem's, or else `default`."""
        shared = default if getattr(self, key) is None else getattr(self, key)
        if not self.region:
            return np.full(len(self.regions), shared, dtype=float)
        own = {name: getattr(settings, key) for name, settings in self.region.items()}
        return np.array([shared if own.get(name) is None else own[name] for name in self.regions])

    def plan_settings(self) -> dict[str, Any]:
        """Return the settings that can change a plan, but not those that say when it is made."""
        settings = self.model_dump(mode="json", exclude={*_TIMING, "label", "region"})
        own = self.region_settings(without={"label"})
        return settings | {"region": own}

    def region_settings(self, without: Collection[str] = ()) -> dict[str, dict[str, Any]]:
        """Return the settings that regions have of their own, leaving out the keys `without`."""
        own = {
            name: {k: v for k, v in vars(settings).items() if v is not None and k not in without}
            for name, settings in self.region.items()
        }
        return {name: settings for name, settings in own.items() if settings}

    @cached_property
    def labels(self) -> dict[str, str]:
        """What people call each region: its `label`, or else its name."""
        own = {name: settings.label for name, settings in self.region.items()}
        return {name: own.get(name) or self.label or name for name in self.regions}

    def ambiguous_labels(self) -> list[str]:
        """Return the labels that several regions share, or that are another region's name."""
        owners = Counter(text for name, label in self.labels.items() for text in {name, label})
        return sorted(text for text, count in owners.items() if count > 1)

    def labels_where(self, which: Bools) -> list[str]:
        """Return the labels of the regions that are marked in `which`."""
        return list(compress(self.labels.values(), which))

    def find_region(self, text: str) -> str:
        """Return the region that has this name, or else this label, in any letter case.

        Raise `InputError` if there is no such region, or if several have the label.
        """
        if text in self.labels:
            return text
        wanted = text.strip().casefold()
        found = [
            name
            for name, label in self.labels.items()
            if wanted in (name.casefold(), label.casefold())
        ]
        if len(found) > 1:
            raise InputError(f'"{text}" could be region {listed(found)}. Give one of those names.')
        if not found:
            hint = suggest(text, [*self.labels, *self.labels.values()])
            raise InputError(f'Problem "{self.name}" has no region "{text}".{hint}')
        return found[0]

    @property
    def default_lead_days(self) -> int:
        """How many days before its date a period's plan is decided: when it locks, if it does."""
        return 0 if self.lock_at is None else self.lock_days_before

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def next_scheduled(self, after: datetime) -> datetime:
        """Return the time of the first scheduled run after this moment, in UTC.

        As in Prefect, a time that comes twice when the clocks go back counts the first time, and
        one that is skipped when they go forward moves forward with them.
        """
        start = after.astimezone(self.zone).replace(tzinfo=None) - timedelta(hours=2)
        times = (local.replace(tzinfo=self.zone, fold=0) for local in CronSim(self.schedule, start))
        return next(moment for each in times if (moment := each.astimezone(UTC)) > after)

    def cut_off(self, period: date) -> datetime | None:
        """Return when the plan for `period` locks by itself, or None if it never does."""
        if self.lock_at is None:
            return None
        return datetime.combine(period - timedelta(self.lock_days_before), self.lock_at, self.zone)

    @model_validator(mode="wrap")
    @classmethod
    def _remember_order(cls, given: Any, build: Callable[[Any], Self]) -> Self:
        problem = build(given)
        if isinstance(given, Mapping) and isinstance(given["regions"], list | tuple):
            # Kept beside the fields, so that the order does not make two problems unequal.
            problem.__dict__["regions_as_listed"] = tuple(given["regions"])
        return problem

    @model_validator(mode="before")
    @classmethod
    def _gather_by_region(cls, given: Any) -> Any:
        """Turn `unmet_cost = [5, 3]` and `unmet_cost = {north = 5}` into `region` entries."""
        by_region = given.get("region", {}) if isinstance(given, Mapping) else None
        if not isinstance(by_region, Mapping) or not isinstance(given.get("regions"), list | tuple):
            return given
        settings, by_region = dict(given), dict(by_region)
        for key in RegionSettings.model_fields:
            values = settings.get(key)
            if isinstance(values, list | tuple):
                if len(values) != len(given["regions"]):
                    raise ValueError(
                        f"{key} has {len(values)} values for {len(given['regions'])} regions. "
                        "Give one number, or one for each region."
                    )
                values = dict(zip(map(str, given["regions"]), values, strict=True))
            if isinstance(values, Mapping):
                del settings[key]
                for name, value in values.items():
                    if isinstance(own := by_region.get(name, {}), Mapping):
                        by_region[name] = {key: value, **own}
        return settings | {"region": by_region}

    @field_validator("name")
    @classmethod
    def _fits_an_address(cls, name: str) -> str:
        if name in (".", ".."):
            raise ValueError(f'"{name}" cannot be part of a web address. Choose another name')
        return name

    @field_validator("radius", mode="wrap")
    @classmethod
    def _is_radius(cls, radius: Any, check: ValidatorFunctionWrapHandler) -> Any:
        try:
            return check(radius)
        except ValidationError:
            raise ValueError(f'give a number from 0 up, or "learned", not {radius!r:.80}') from None

    @field_validator("regions")
    @classmethod
    def _in_name_order(cls, regions: tuple[str, ...]) -> tuple[str, ...]:
        if twice := [name for name, count in Counter(regions).items() if count > 1]:
            raise ValueError(f"{listed(twice)} must be listed only once")
        return tuple(sorted(regions))

    @field_validator("schedule")
    @classmethod
    def _is_cron(cls, schedule: str) -> str:
        try:
            next(CronSim(schedule, datetime(2000, 1, 1)))
        except (CronSimError, StopIteration):
            pass
        else:
            if len(schedule.split()) == 5:
                return schedule
        raise ValueError(f'"{schedule}" is not five cron fields, such as "0 6 * * *" (06:00 daily)')

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            hint = suggest(zone, available_timezones())
            raise ValueError(f'"{zone}" is not a zone such as "Europe/Paris".{hint}') from None
        return zone

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        sizes.check_size(
            "regions × scenarios",
            len(self.regions) * self.scenarios,
            sizes.MAX_REGION_SCENARIOS,
            "Lower `scenarios`.",
        )
        named = [("region", name) for name in self.region] + [
            (f"groups.{group}", name)
            for group, settings in self.groups.items()
            for name in settings.regions
        ]
        known, names = set(self.regions), np.array(self.regions)
        named_by = {
            own.label: f' It is a label, so write the name "{name}".'
            for name, own in self.region.items()
        }
        faults = [
            f'{place}: "{name}" is not in `regions`.{named_by.get(name) or suggest(name, known)}'
            for place, name in named
            if name not in known
        ]
        for key in ("unmet_cost", "overserve_cost"):
            if without := names[np.isnan(self.per_region(key))].tolist():
                faults.append(f"{key} is missing for {listed(without)}. Add a line `{key} = …`.")
        low, high = self.per_region("min_demand", 0), self.per_region("max_demand", math.inf)
        faults += [
            f"{names[k]}: min_demand {amount(low[k])} is above max_demand {amount(high[k])}."
            for k in np.flatnonzero(low > high)
        ]
        if self.label and len(names) > 1:
            faults.append('label must differ by region, as in label = { "01" = "Alabama" }.')
        half = np.isnan(self.per_region("latitude")) != np.isnan(self.per_region("longitude"))
        if half.any():
            faults.append(f"Give {listed(names[half].tolist())} both latitude and longitude.")
        if self.relative_radius and self.ambiguity != "wasserstein-inf":
            faults.append('relative_radius needs ambiguity = "wasserstein-inf".')
        if faults:
            raise InputError(*faults)
        return self


class FirstReleaseProblem(Problem):
    """The problem of a run that records no method version, under the rules that made that run.

    It is used only to verify such a run, or to vary it. Code that has changed its results since
    checks `method_version`.
    """

    method_version: ClassVar[int] = 1
    calibrate: bool = False

    def plan_settings(self) -> dict[str, Any]:
        """Return the settings exactly as that release hashed them into a run's fingerprint."""
        by_region = {"label", "latitude", "longitude"}
        added = {"calibrate", "late_days", "move_periods", "min_share", *by_region}
        left_out: dict[str, Any] = dict.fromkeys(_TIMING | added, True)
        return self.model_dump(mode="json", exclude=left_out | {"region": {"__all__": by_region}})


def problem_of_run(settings: Mapping[str, Any], method_version: int | None) -> Problem:
    """Return the problem that a stored run was made for, under the rules that made it."""
    return (Problem if method_version else FirstReleaseProblem).from_settings(settings)


_SECTIONS: dict[str | int, type[Frozen]] = {
    "region": RegionSettings,
    "groups": GroupSettings,
    "sources": SourceSettings,
    "feeds": Feed,
}


def _reword(fault: ErrorDetails) -> str:
    """Turn one of pydantic's errors into a sentence about the problem file."""
    path, value = fault["loc"], fault["input"]
    place = ".".join(map(str, path))
    match fault["type"]:
        case "extra_forbidden":
            section = _SECTIONS[path[0]] if len(path) > 1 else Problem
            return f"{place} is not a setting.{suggest(str(path[-1]), section.model_fields)}"
        case "missing":
            return f"{place} is missing. Add a line `{path[-1]} = …`."
        case "value_error":
            return ": ".join(filter(None, [place, str(fault["ctx"]["error"])]))
        case "string_type" if isinstance(value, int | float):
            return f'{place}: write {value} in quotes, as "{value}", since it is text.'
        case "string_pattern_mismatch":
            # The value may be a URL with its password, so it is not repeated.
            return f"{place} must be the name of an environment variable, not the URL itself."
    shown = f", not {value!r}" if isinstance(value, str | int | float) else ""
    return f"{place}: {fault['msg'][0].lower()}{fault['msg'][1:]}{shown[:80]}."
