"""Check that a problem's settings hold together, and word their faults for the user."""

import math

import numpy as np
from pydantic_core import ErrorDetails

from mrdro import sizes
from mrdro.errors import InputError, suggest
from mrdro.formatting import amount, listed
from mrdro.problem.settings import (
    Feed,
    Frozen,
    GroupSettings,
    RegionSettings,
    Settings,
    SourceSettings,
)

_SECTIONS: dict[str | int, type[Frozen]] = {
    "region": RegionSettings,
    "groups": GroupSettings,
    "sources": SourceSettings,
    "feeds": Feed,
}


def check_together(problem: Settings) -> None:
    """Raise `InputError` with each fault that involves more than one setting."""
    sizes.check_size(
        "regions × scenarios",
        len(problem.regions) * problem.scenarios,
        sizes.MAX_REGION_SCENARIOS,
        "Lower `scenarios`.",
    )
    named = [("region", name) for name in problem.region] + [
        (f"groups.{group}", name)
        for group, settings in problem.groups.items()
        for name in settings.regions
    ]
    known, names = set(problem.regions), np.array(problem.regions)
    named_by = {
        own.label: f' It is a label, so write the name "{name}".'
        for name, own in problem.region.items()
    }
    faults = [
        f'{place}: "{name}" is not in `regions`.{named_by.get(name) or suggest(name, known)}'
        for place, name in named
        if name not in known
    ]
    for key in ("unmet_cost", "overserve_cost"):
        if without := names[np.isnan(problem.per_region(key))].tolist():
            faults.append(f"{key} is missing for {listed(without)}. Add a line `{key} = …`.")
    low, high = problem.per_region("min_demand", 0), problem.per_region("max_demand", math.inf)
    faults += [
        f"{names[k]}: min_demand {amount(low[k])} is above max_demand {amount(high[k])}."
        for k in np.flatnonzero(low > high)
    ]
    if problem.label and len(names) > 1:
        faults.append('label must differ by region, as in label = { "01" = "Alabama" }.')
    half = np.isnan(problem.per_region("latitude")) != np.isnan(problem.per_region("longitude"))
    if half.any():
        faults.append(f"Give {listed(names[half].tolist())} both latitude and longitude.")
    if problem.consumed and not np.isnan(problem.per_region("holdings")).all():
        faults.append(
            "consumed cannot go with fixed `holdings`, which are never used up. Remove `holdings`, "
            "and give the first stock with `mrdro import holdings FILE`."
        )
    if problem.relative_radius and problem.ambiguity != "wasserstein-inf":
        faults.append('relative_radius needs ambiguity = "wasserstein-inf".')
    if faults:
        raise InputError(*faults)


def reword(fault: ErrorDetails) -> str:
    """Turn one of pydantic's errors into a sentence about the problem file."""
    path, value = fault["loc"], fault["input"]
    place = ".".join(map(str, path))
    match fault["type"]:
        case "extra_forbidden":
            section = _SECTIONS[path[0]] if len(path) > 1 else Settings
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
