"""Read a problem file's `region_table`, with a row for each region and a column per setting."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, ValidationError

from mrdro import sizes
from mrdro.errors import closest, suggest
from mrdro.problem.settings import Frozen, RegionSettings
from mrdro.readers.cells.name_matching import NameMatcher, UnknownName, clean_text, match_key
from mrdro.readers.columns import Cells
from mrdro.readers.file_report import FileReport, quoted, quoted_list, raise_faults
from mrdro.readers.formats.input_file import InputFile
from mrdro.readers.formats.open_files import collect_faults, open_table
from mrdro.readers.formats.table import OpenRequest, Table
from mrdro.readers.layouts.column_names import REGION, ColumnAliases, column_key, is_index
from mrdro.readers.options import ReadOptions

_SETTINGS = list(RegionSettings.model_fields)
TOTALS = ("total", "totals", "grand total", "subtotal", "sum")
_ALIASES = {
    **REGION,
    **dict.fromkeys(_SETTINGS, ""),
    "latitude": "lat",
    "longitude": "lon / lng / long",
}
_LABELS = ("locationname", "regionname", "name")  # where another column gives the region
_LIKENESS = 0.7  # of a column's name to a setting's, above which it is taken for a misspelling
_WORDED = ("label", "holidays")  # the other settings are numbers
_DEGREES = {"latitude": 90, "longitude": 180}

ByRegion = dict[str, dict[str, float | str]]


class RegionTable(Frozen):
    """The `region_table` setting: where the table is, and how to read it."""

    path: str
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)  # standard name → the file's name
    ignore: tuple[str, ...] = ()  # columns
    skip: tuple[str, ...] = ()  # rows, by their region


def _as_key(name: str, value: str | None = None) -> str:
    """Spell an option as a key of `region_table`, where an import would have a flag."""
    standard, _, in_file = (value or "").partition("=")
    setting = f'columns = {{{standard} = "{in_file}"}}' if in_file else f'{name} = "{value}"'
    return f'`region_table = {{path = "…", {setting}}}`'


def with_region_table(
    settings: dict[str, Any], problem_file: Path, warn: Callable[[str], None]
) -> dict[str, Any]:
    """Return the problem's settings with those of its region table merged in.

    Where both give a value for a particular region, the problem file wins.
    """
    settings = dict(settings)
    spec = _parse_spec(settings.pop("region_table"), FileReport(problem_file))
    named, own = settings.get("regions", []), settings.get("region", {})
    if not isinstance(named, list) or not isinstance(own, Mapping):
        return settings  # for `Problem` to refuse
    report = FileReport(path := problem_file.parent / spec.path, _as_key)
    with collect_faults(report):
        by_region = _read(InputFile.on_disk(path), spec, list(map(str, named)), report)
    raise_faults(report.faults)
    for warning in report.warnings:
        warn(warning)

    region = dict(own)
    for name, row in by_region.items():
        row = {k: value for k, value in row.items() if not _has_value_for(settings, k, name)}
        if row and isinstance(its_own := own.get(name, {}), Mapping):
            region[name] = {**row, **its_own}
    return {"regions": list(by_region)} | settings | {"region": region}


def _how_to_skip(region: str) -> str:
    return (
        f'To leave the row out, write `region_table = {{path = "…", skip = [{quoted(region)}]}}`.'
    )


def _has_value_for(settings: Mapping[str, Any], key: str, region: str) -> bool:
    """Return whether a top-level setting gives this region a value. A list of holidays does not."""
    is_listed = isinstance(setting := settings.get(key), list) and key != "holidays"
    return is_listed or (isinstance(setting, Mapping) and region in setting)


def _parse_spec(given: Any, problem_file: FileReport) -> RegionTable:
    try:
        return RegionTable.model_validate(given if isinstance(given, Mapping) else {"path": given})
    except ValidationError as error:
        for fault in error.errors():
            name = str(fault["loc"][0])
            problem_file.fault(
                f"region_table.{name} is not a setting.{suggest(name, RegionTable.model_fields)}"
                if fault["type"] == "extra_forbidden"
                else f"region_table.{name}: {fault['msg'].lower()}."
            )
        raise_faults(problem_file.faults)
        raise


def _read(file: InputFile, spec: RegionTable, named: list[str], report: FileReport) -> ByRegion:
    """Return each region's settings. `named` is the problem file's `regions`, and may be empty."""
    aliases = ColumnAliases(_ALIASES, list(spec.columns.items()))
    options = ReadOptions(encoding=spec.encoding, sheet=spec.sheet)
    table = open_table(
        OpenRequest(file, report, options, lambda row: len(aliases.recognised(row)), named)
    )
    # Twice the limit leaves room for empty rows. The regions themselves are counted later.
    report.check_size("the number of rows", table.size, 2 * sizes.MAX_REGIONS, "Merge regions.")
    columns = _columns(table, aliases, spec.ignore)
    region, worded = columns.pop("region"), {k: columns.pop(k) for k in _WORDED if k in columns}
    cells = Cells(table, [region, *worded.values()], list(columns.values()))
    skip, texts = set(map(match_key, spec.skip)), cells.labels[region].texts
    cells.kept &= cells.labels[region].rows_where(lambda text: match_key(text) not in skip)
    if absent := [name for name in spec.skip if match_key(name) not in map(match_key, texts)]:
        report.warn(f"`skip` has {quoted_list(absent)}, but the table has no such region.")
    if not named and not cells.kept.any():
        raise report.fatal("there are no rows under the header. Give one for each region.")
    names = NameMatcher("region", named, "`regions`")

    def match(text: str) -> str:
        if not named and match_key(text).rstrip(":") in TOTALS:
            raise ValueError(
                f"{quoted(text)} looks like a sum of the other rows. {_how_to_skip(text)} If it "
                "is a region, list the regions in `regions`."
            )
        try:
            return names.match(text) if named else NameMatcher("region").match_or_add(text)
        except UnknownName:
            raise ValueError(
                f"{names.unknown_name_fault(text)} Add it there. {_how_to_skip(text)}"
            ) from None

    matched = cells.parse(region, match)
    numbers = cells.numbers(spec.decimal, may_be_infinite=[k.startswith("max_") for k in columns])
    most_degrees = np.array([_DEGREES.get(setting, np.inf) for setting in columns])
    negative = (numbers < 0) & np.isinf(most_degrees)
    cells.reject_numbers(numbers, negative, "is negative. Correct it, or leave it empty.")
    cells.reject_numbers(
        numbers, abs(numbers) > most_degrees, "is off the globe. Give it in degrees."
    )
    words = {key: (cells.parse(k, _label), cells.labels[k].codes) for key, k in worded.items()}
    by_region: ByRegion = {}
    lines: dict[str, int] = {}
    for row in cells.kept.nonzero()[0]:
        name, line = matched[cells.labels[region].codes[row]], cells.lines[row]
        given = zip(columns, numbers[row].tolist(), strict=True)
        values = {setting: value for setting, value in given if not math.isnan(value)}
        values |= {key: text for key, (own, codes) in words.items() if (text := own[codes[row]])}
        first = lines.setdefault(name, line)
        if by_region.setdefault(name, values) != values:
            report.fault(
                f"region {quoted(name)} has other values in {report.unit} {first}. Remove one.",
                line,
            )
    return by_region


def _columns(table: Table, aliases: ColumnAliases, ignore: Sequence[str]) -> dict[str, int]:
    """Return the column of the region and of each setting.

    Any other column is a fault if it looks like a misspelt setting, and is otherwise warned of.
    """
    ignored = [
        k for k, name in enumerate(table.header) if column_key(name) in map(column_key, ignore)
    ]
    report, found = table.report, aliases.find(table, taken=ignored)
    if "region" not in found:
        raise report.fatal(
            aliases.missing_column_fault("region", table, found.values()), table.header_line
        )
    others = {
        k: name for k, name in enumerate(table.header) if k not in [*found.values(), *ignored]
    }
    for column, name in others.items():
        if column_key(name) in _LABELS:
            found.setdefault("label", column)
    unread = []
    for name in (n for k, n in others.items() if k != found.get("label") and not is_index(n)):
        if meant := closest(name, _SETTINGS, _LIKENESS):
            report.fault(
                f'column {quoted(name)} is not a region setting. Did you mean "{meant}"? To leave '
                f'it out, write `region_table = {{path = "…", ignore = ["{name}"]}}`.',
                table.header_line,
            )
        else:
            unread.append(name)
    if unread:
        report.warn(
            f"not read, since no region setting has such a name: {quoted_list(unread, 20)}. To "
            "silence this, list them under `ignore` in `region_table`."
        )
    return found


def _label(text: str) -> str | None:
    """Return a cell's text, tidied as a label is, or None for an empty cell."""
    return NameMatcher("label").match_or_add(text) if clean_text(text) else None
