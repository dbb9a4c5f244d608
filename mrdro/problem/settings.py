"""Every setting of a problem, with its default and the values that it may take."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import datetime, time
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from cronsim import CronSim, CronSimError
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    StrictBool,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from mrdro import plugins, sizes
from mrdro.arrays import Floats
from mrdro.errors import suggest
from mrdro.formatting import listed
from mrdro.problem.holidays import Holidays, public_holidays

TRUST_RULES = ("pooled", "loss", "min-max", "exponential", "variable-share", "fixed")
Fusion = Literal["quantile", "normal", "mixture", "errors"]
BUILTIN_SOURCES = ("recent", "regression", "smoothed")
# These say when plans are made and how long they are kept, so they cannot change one.
TIMING = {"schedule", "lock_at", "lock_days_before", "feeds", "feed_seconds", "keep_days"}
TIMING |= {"run_timeout_seconds"}
# Nor can these of a source. They say how its forecaster is called, and what that made is stored.
_CALLING = {"timeout_seconds", "past_periods"}
# Settings of several types, which pydantic would report one fault for each of.
_CHOICES = {
    "radius": 'a number from 0 up, or "learned"',
    "builtin_sources": 'true, false or "auto"',
}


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
    holidays: Holidays | None = None

    @field_validator("holidays", mode="wrap")
    @classmethod
    def _are_holidays(cls, given: Any, check: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(given, str):
            public_holidays(given, 2000)
        try:
            return check(given)
        except ValidationError:
            raise ValueError('give a country such as "US", or dates such as [2026-12-25]') from None


class GroupSettings(Frozen):
    regions: tuple[Name, ...] = Field(min_length=1)
    min_allocation: Amount = 0.0
    max_allocation: Ceiling = None


class SourceSettings(Frozen):
    prior: Amount = Field(1.0, gt=0)
    enabled: bool = True
    forecaster: Name | None = None  # an entry point in the group mrdro.forecasters
    options: dict[str, JsonValue] = {}
    timeout_seconds: float = Field(600.0, gt=0, le=86_400, strict=True)
    past_periods: int | None = Field(None, ge=0, strict=True)


class Feed(Frozen):
    kind: Literal["forecasts", "observations", "holdings"]
    url_env: str = Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    query: str = Field(min_length=1)
    cursor: str | None = None
    timeout_seconds: float = Field(30.0, gt=0, le=3600, strict=True)


class Settings(RegionSettings):
    """The keys of a problem file. `Problem` adds the checks that involve several of them."""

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
    trust_rule: str = "pooled"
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
    consumed: bool = False

    builtin_sources: StrictBool | Literal["auto"] = "auto"
    periods_ahead: int = Field(1, ge=1, le=366)
    run_timeout_seconds: float = Field(1800.0, gt=0, le=86_400 * 7, strict=True)

    def per_region(self, key: str, default: float = math.nan) -> Floats:
        """Return a setting for each region: its own value, or the problem's, or else `default`."""
        shared = default if getattr(self, key) is None else getattr(self, key)
        if not self.region:
            return np.full(len(self.regions), shared, dtype=float)
        own = {name: getattr(settings, key) for name, settings in self.region.items()}
        return np.array([shared if own.get(name) is None else own[name] for name in self.regions])

    @field_validator("name")
    @classmethod
    def _fits_an_address(cls, name: str) -> str:
        if name in (".", ".."):
            raise ValueError(f'"{name}" cannot be part of a web address. Choose another name')
        return name

    @field_validator(*_CHOICES, mode="wrap")
    @classmethod
    def _is_choice(
        cls, given: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        try:
            return check(given)
        except ValidationError:
            raise ValueError(f"give {_CHOICES[str(info.field_name)]}, not {given!r:.80}") from None

    @field_validator("trust_rule")
    @classmethod
    def _is_rule(cls, name: str, info: ValidationInfo) -> str:
        """The context may name a rule to accept, although it is not installed."""
        if name not in (*TRUST_RULES, info.context):
            known = [*TRUST_RULES, *plugins.installed(plugins.TRUST_RULES)]
            if name not in known:
                choices = ", ".join(map(repr, known))
                raise ValueError(f"give {choices} or a rule that you install, not {name!r:.80}")
        return name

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


def plan_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a problem's settings, given as JSON, that can change a plan."""
    settings = {key: value for key, value in stored.items() if key not in {*TIMING, "label"}}
    sources = {
        name: {key: value for key, value in own.items() if key not in _CALLING}
        for name, own in stored["sources"].items()
    }
    return settings | {"region": own_settings(stored["region"], {"label"}), "sources": sources}


def own_settings(
    region: Mapping[str, Any], without: Collection[str] = ()
) -> dict[str, dict[str, Any]]:
    """Return the settings that regions have of their own, leaving out the keys `without`."""
    own = {
        name: {k: v for k, v in dict(settings).items() if v is not None and k not in without}
        for name, settings in region.items()
    }
    return {name: settings for name, settings in own.items() if settings}
