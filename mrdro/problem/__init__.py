"""A problem: what is shared out, among whom, at what cost, and by which method."""

from collections import Counter
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from zoneinfo import ZoneInfo

from cronsim import CronSim
from pydantic import ValidationError, model_validator

from mrdro.arrays import Bools
from mrdro.errors import InputError, suggest
from mrdro.formatting import listed
from mrdro.method import CURRENT, Method, method_of
from mrdro.problem.by_region import gather_by_region, keys_by_region
from mrdro.problem.checks import check_together, reword
from mrdro.problem.holidays import Holidays
from mrdro.problem.settings import BUILTIN_SOURCES, Settings, own_settings, plan_settings

if TYPE_CHECKING:
    from _typeshed import StrPath


class Problem(Settings):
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

    _method: Method = CURRENT
    _given_rules: Mapping[str, Any] = {}  # trust rules that were given as objects, by name

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Build a problem, or raise `InputError` with every fault in the user's words."""
        return cls._validated(settings, accepted_rule=None)

    @classmethod
    def from_stored(cls, settings: Mapping[str, Any]) -> Self:
        """Build a problem that was checked when it was stored. Its trust rule may have gone."""
        return cls._validated(settings, settings.get("trust_rule"))

    @classmethod
    def _validated(cls, settings: Mapping[str, Any], accepted_rule: str | None) -> Self:
        try:
            return cls.model_validate(settings, context=accepted_rule)
        except ValidationError as error:
            raise InputError(
                *(line for fault in error.errors() for line in reword(fault).splitlines())
            ) from None

    @classmethod
    def from_file(cls, path: "StrPath") -> "Problem":
        """Read a problem file, as `mrdro apply` does. Raise `InputError` if it is wrong."""
        from mrdro.readers import read_problem  # the readers build on this module

        return read_problem(Path(path))

    def changed(self, **settings: Any) -> Self:
        """Return the problem that the constructor would give, had it been given these settings.

        So a list follows the order in which `regions` was given, and a list or mapping replaces
        every region's value of that setting. Raise `InputError` if the result is invalid.
        """
        arguments = self.model_dump(exclude={"region"}) | {"regions": self.regions_as_listed}
        for key in self._keys_by_region:
            values = {name: getattr(own, key) for name, own in self.region.items()}
            arguments[key] = {name: value for name, value in values.items() if value is not None}
        replaced = {*self._keys_by_region, *keys_by_region(settings)}
        arguments["region"] = own_settings(self.region, without=replaced)
        changed = self._validated(arguments | settings, self.trust_rule)
        changed._method, changed._given_rules = self._method, self._given_rules
        return changed

    @property
    def given_rule(self) -> Any:
        """The object that `with_rule` was given, while that is still the problem's trust rule."""
        return self._given_rules.get(self.trust_rule)

    def with_rule(self, rule: object) -> Self:
        """Return the problem with this object as its trust rule, named after its class."""
        copy = self.model_copy(update={"trust_rule": (name := f"{type(rule).__name__}()")})
        copy._given_rules = {name: rule}
        return copy

    @property
    def method(self) -> Method:
        """The rules by which it is planned: the current ones, unless it is a stored run's."""
        return self._method if self.calibrate else self._method.without_calibration

    def with_method(self, method: Method) -> Self:
        copy = self.model_copy()
        copy._method = method
        return copy

    @cached_property
    def regions_as_listed(self) -> tuple[str, ...]:
        """The regions in the order that they were given, which lists of values follow."""
        return self.regions

    @cached_property
    def _keys_by_region(self) -> list[str]:
        return []

    def plan_settings(self) -> dict[str, Any]:
        """Return the settings that can change a plan, but not those that say when it is made."""
        return plan_settings(self.model_dump(mode="json"))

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
    def disabled_sources(self) -> set[str]:
        return {name for name, settings in self.sources.items() if not settings.enabled}

    def resolved(self, had_forecasts: bool) -> Self:
        """Return the problem with `builtin_sources = "auto"` turned to true, if they are due.

        The pipeline uses them only if it is true, so a run's own settings say whether it did.
        """
        is_fed = any(feed.kind == "forecasts" for feed in self.feeds.values())
        if self.builtin_sources != "auto" or had_forecasts or is_fed:
            return self
        return self.model_copy(update={"builtin_sources": True})

    @property
    def builtin_in_use(self) -> list[str]:
        """The built-in sources that are switched on."""
        names = BUILTIN_SOURCES if self.builtin_sources is True else ()
        return [name for name in names if name not in self.disabled_sources]

    @property
    def plugged_in(self) -> list[str]:
        """The sources that name a forecaster, and are switched on."""
        return sorted(name for name, own in self.sources.items() if own.forecaster and own.enabled)

    @property
    def makes_forecasts(self) -> bool:
        return bool(self.builtin_in_use or self.plugged_in)

    def what_history_lacks(self) -> str:
        """Say what it would take to plan from past demand alone, when there is nothing to plan."""
        if self.makes_forecasts:
            return "To plan from past demand alone, import observations for at least 3 periods."
        if self.builtin_sources is True:
            return "To plan from past demand alone, switch one of the built-in sources on again."
        return "To plan from past demand alone, set builtin_sources = true."

    @cached_property
    def regions_by_holidays(self) -> dict[Holidays, list[int]]:
        """For each value of `holidays`, the positions of the regions that have it."""
        found: dict[Holidays, list[int]] = {}
        for k, name in enumerate(self.regions):
            own = self.region[name].holidays if name in self.region else None
            if holidays := self.holidays if own is None else own:
                found.setdefault(holidays, []).append(k)
        return found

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
    def _read(cls, given: Any, build: Callable[[Any], Self]) -> Self:
        if not isinstance(given, Mapping):
            return build(given)
        problem = build(gather_by_region(given))
        check_together(problem)
        if isinstance(given["regions"], list | tuple):
            # Kept beside the fields, so that how they were given does not make problems unequal.
            problem.__dict__["regions_as_listed"] = tuple(given["regions"])
            problem.__dict__["_keys_by_region"] = keys_by_region(given)
        return problem


def problem_of_run(name: str, settings: Mapping[str, Any], method_version: int | None) -> Problem:
    """Return the problem that a stored run was made for, under the rules that made it.

    `name` is what the problem is called now, since it may have been renamed.
    """
    method = method_of(method_version)
    stored = {**method.later_settings, **settings, "name": name}
    return Problem.from_stored(stored).with_method(method)
