"""Read a problem file's `region_table`, with a row for each region and a column per setting."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from mrdro import sizes
from mrdro.errors import listed, suggest
from mrdro.problem import Frozen, RegionSettings
from mrdro.readers.cells.columns import Cells
from mrdro.readers.cells.name_matching import NameMatcher, UnknownName, match_key
from mrdro.readers.file_report import FileReport, quoted, raise_faults
from mrdro.readers.formats.input_file import InputFile
from mrdro.readers.formats.open_files import collect_faults, open_table
from mrdro.readers.formats.table import OpenRequest, Table
from mrdro.readers.layouts.column_names import REGION, ColumnAliases, column_key, is_index
from mrdro.readers.options import ReadOptions

_SETTINGS = list(RegionSettings.model_fields)
_TOTALS = ("total", "totals", "grand total", "subtotal", "sum")

ByRegion = dict[str, dict[str, float]]


class RegionTable(Frozen):
    """The `region_table` setting: where the table is, and how to read it."""

    path: str
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)  # standard name → the file's name
    ignore: tuple[str, ...] = ()


def _as_key(name: str, value: str | None = None) -> str:
    """Spell an option as a key of `region_table`, where an import would have a flag."""
    standard, _, in_file = (value or "").partition("=")
    setting = f'columns = {{{standard} = "{in_file}"}}' if in_file else f'{name} = "{value}"'
    return f'`region_table = {{path = "…", {setting}}}`'


def with_region_table(settings: dict[str, Any], problem_file: Path) -> dict[str, Any]:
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

    region = dict(own)
    for name, row in by_region.items():
        row = {k: value for k, value in row.items() if not _has_value_for(settings.get(k), name)}
        if row and isinstance(its_own := own.get(name, {}), Mapping):
            region[name] = {**row, **its_own}
    return {"regions": list(by_region)} | settings | {"region": region}


def _has_value_for(setting: Any, region: str) -> bool:
    """Return whether a top-level setting gives this region a value of its own."""
    return isinstance(setting, list) or (isinstance(setting, Mapping) and region in setting)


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
    aliases = ColumnAliases({**REGION, **dict.fromkeys(_SETTINGS, "")}, list(spec.columns.items()))

    options = ReadOptions(encoding=spec.encoding, sheet=spec.sheet)
    table = open_table(
        OpenRequest(file, report, options, lambda row: len(aliases.recognised(row)), named)
    )
    # Twice the limit leaves room for empty rows. The regions themselves are counted later.
    report.check_size("the number of rows", table.size, 2 * sizes.MAX_REGIONS, "Merge regions.")
    columns = _columns(table, aliases, spec.ignore)
    region = columns.pop("region")
    cells = Cells(table, [region], list(columns.values()))
    if not named and not cells.kept.any():
        raise report.fatal("there are no rows under the header. Give one for each region.")
    names = NameMatcher("region", named, "`regions`")

    def match(text: str) -> str:
        if not named and match_key(text).rstrip(":") in _TOTALS:
            raise ValueError(
                f"{quoted(text)} looks like a sum of the other rows. Remove the row, or if it is "
                "a region, list the regions in `regions`."
            )
        try:
            return names.match(text) if named else NameMatcher("region").match_or_add(text)
        except UnknownName:
            raise ValueError(
                f"{names.unknown_name_fault(text)} Add it there, or remove the row."
            ) from None

    matched = cells.parse(region, match)
    numbers = cells.numbers(spec.decimal, may_be_infinite=[k.startswith("max_") for k in columns])
    cells.reject_numbers(numbers, numbers < 0, "is negative. Correct it, or leave it empty.")
    by_region: ByRegion = {}
    lines: dict[str, int] = {}
    for row in cells.kept.nonzero()[0]:
        name, line = matched[cells.labels[region].codes[row]], cells.lines[row]
        given = zip(columns, numbers[row].tolist(), strict=True)
        values = {setting: value for setting, value in given if not math.isnan(value)}
        first = lines.setdefault(name, line)
        if by_region.setdefault(name, values) != values:
            report.fault(
                f"region {quoted(name)} has other values in {report.unit} {first}. Remove one.",
                line,
            )
    return by_region


def _columns(table: Table, aliases: ColumnAliases, ignore: Sequence[str]) -> dict[str, int]:
    """Return the column of the region and of each setting, and report any unknown column."""
    ignored = set(map(column_key, ignore))
    found = {
        standard: k
        for standard, k in aliases.find(table).items()
        if column_key(table.header[k]) not in ignored
    }
    if "region" not in found:
        raise table.report.fatal(
            aliases.missing_column_fault("region", table, found), table.header_line
        )
    for column, name in enumerate(table.header):
        if column not in found.values() and column_key(name) not in ignored and not is_index(name):
            hint = suggest(name, _SETTINGS) or f" The settings are {listed(_SETTINGS, 20)}."
            table.report.fault(
                f"column {quoted(name)} is not a region setting.{hint} To leave it out, write "
                f'`region_table = {{path = "…", ignore = ["{name}"]}}`.',
                table.header_line,
            )
    return found
