"""A problem file's `region_table`: a row for each region, and a column for each setting."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field, ValidationError

from mrdro import sizes
from mrdro.errors import listed, suggest
from mrdro.problem import Frozen, RegionSettings
from mrdro.readers.cells.columns import Cells
from mrdro.readers.cells.name_matching import Names, UnknownName, fold
from mrdro.readers.file_report import Report, quoted, refuse
from mrdro.readers.formats.open_files import gathering_faults, open_table
from mrdro.readers.formats.table import Request, Table
from mrdro.readers.layouts.column_names import REGION, Vocabulary, is_index, key
from mrdro.readers.options import ReadOptions

_SETTINGS = list(RegionSettings.model_fields)
_TOTALS = ("total", "totals", "grand total", "subtotal", "sum")

ByRegion = dict[str, dict[str, float]]


class RegionTable(Frozen):
    path: str
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)  # ours → theirs
    ignore: tuple[str, ...] = ()


class _TableReport(Report):
    """Its options are keys in the problem file rather than flags."""

    def option(self, name: str, value: str) -> str:
        return f'`region_table = {{path = "…", {name} = "{value}"}}`'

    def column_option(self, ours: str) -> str:
        return f'`region_table = {{path = "…", columns = {{{ours} = "COLUMN"}}}}`'


def with_region_table(settings: dict[str, Any], problem_file: Report) -> dict[str, Any]:
    """The settings with the table folded in. What they say of a region themselves wins."""
    settings = dict(settings)
    spec = _spec(settings.pop("region_table"), problem_file)
    named, own = settings.get("regions", []), settings.get("region", {})
    if not isinstance(named, list) or not isinstance(own, Mapping):
        return settings  # for `Problem` to refuse
    report = _TableReport(problem_file.path.parent / spec.path)
    with gathering_faults(report):
        by_region = _read(spec, list(map(str, named)), report)
    refuse(report.faults)

    region = dict(own)
    for name, row in by_region.items():
        row = {k: value for k, value in row.items() if not _gives(settings.get(k), name)}
        if row and isinstance(its_own := own.get(name, {}), Mapping):
            region[name] = {**row, **its_own}
    return {"regions": list(by_region)} | settings | {"region": region}


def _gives(setting: Any, region: str) -> bool:
    """Whether a setting at the top of the problem file has a value just for this region."""
    return isinstance(setting, list) or (isinstance(setting, Mapping) and region in setting)


def _spec(given: Any, problem_file: Report) -> RegionTable:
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
        refuse(problem_file.faults)
        raise


def _read(spec: RegionTable, named: list[str], report: Report) -> ByRegion:
    vocabulary = Vocabulary({**REGION, **dict.fromkeys(_SETTINGS, "")}, list(spec.columns.items()))

    def likeness(names: Sequence[str]) -> int:
        return len(set(map(vocabulary.meaning, names)) - {None})

    options = ReadOptions(encoding=spec.encoding, sheet=spec.sheet)
    table = open_table(Request(report, options, likeness, named))
    # Twice the limit leaves room for empty rows. The regions themselves are counted later.
    report.check_size("the number of rows", table.size, 2 * sizes.MAX_REGIONS, "Merge regions.")
    columns = _columns(table, vocabulary, spec.ignore)
    region = columns.pop("region")
    cells = Cells(table, [region], list(columns.values()))
    if not named and not cells.kept.any():
        raise report.stop("there are no rows under the header. Give one for each region.")
    names = Names("region", named, "`regions`")

    def match(text: str) -> str:
        if not named and fold(text).rstrip(":") in _TOTALS:
            raise ValueError(
                f"{quoted(text)} looks like a sum of the other rows. Remove the row, or if it is "
                "a region, list the regions in `regions`."
            )
        try:
            return names.match(text) if named else Names("region").match_or_add(text)
        except UnknownName:
            raise ValueError(f"{names.unknown(text)} Add it there, or remove the row.") from None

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


def _columns(table: Table, vocabulary: Vocabulary, ignore: Sequence[str]) -> dict[str, int]:
    ignored = set(map(key, ignore))
    found = {
        ours: k for ours, k in vocabulary.find(table).items() if key(table.header[k]) not in ignored
    }
    if "region" not in found:
        raise table.report.stop(vocabulary.lacking("region", table, found), table.header_line)
    for column, name in enumerate(table.header):
        if column not in found.values() and key(name) not in ignored and not is_index(name):
            hint = suggest(name, _SETTINGS) or f" The settings are {listed(_SETTINGS, 20)}."
            table.report.fault(
                f"column {quoted(name)} is not a region setting.{hint} To leave it out, write "
                f'`region_table = {{path = "…", ignore = ["{name}"]}}`.',
                table.header_line,
            )
    return found
