"""Read the settings that may differ by region: one number, a list, or a mapping by name.

The constructor, a problem file, `Problem.changed` and a backtest's strategies all come through
`gather_by_region`, so a value means the same in each.
"""

from collections.abc import Mapping
from typing import Any

from mrdro.problem.settings import RegionSettings


def keys_by_region(given: Mapping[str, Any]) -> list[str]:
    """Return the settings that are given as a list or a mapping, rather than as one number."""
    return [
        key
        for key in RegionSettings.model_fields
        if isinstance(given.get(key), list | tuple | Mapping)
        # A list of holidays is one value, which holds for every region.
        and (key != "holidays" or isinstance(given[key], Mapping))
    ]


def gather_by_region(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """Turn `unmet_cost = [5, 3]` and `unmet_cost = {north = 5}` into `region` entries."""
    by_region, regions = given.get("region", {}), given.get("regions")
    if not isinstance(by_region, Mapping) or not isinstance(regions, list | tuple):
        return given  # the checks of those two settings will say what is wrong
    settings, by_region = dict(given), dict(by_region)
    for key in keys_by_region(given):
        values = settings.pop(key)
        if not isinstance(values, Mapping):
            if len(values) != len(regions):
                raise ValueError(
                    f"{key} has {len(values)} values for {len(regions)} regions. "
                    "Give one number, or one for each region."
                )
            values = dict(zip(map(str, regions), values, strict=True))
        for name, value in values.items():
            if isinstance(own := by_region.get(name, {}), Mapping | RegionSettings):
                own = dict(own)
                by_region[name] = own if own.get(key) is not None else {**own, key: value}
    return settings | {"region": by_region}
