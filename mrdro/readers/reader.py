"""Read the files or DataFrames of one import into checked rows."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from mrdro import sizes
from mrdro.problem import Problem
from mrdro.readers import size_limits
from mrdro.readers.cells.columns import Cells
from mrdro.readers.cells.name_matching import NameMatcher
from mrdro.readers.duplicates import drop_duplicates
from mrdro.readers.file_report import FileReport, quoted_list, raise_faults
from mrdro.readers.formats import data_frame
from mrdro.readers.formats.input_file import InputFile
from mrdro.readers.formats.open_files import collect_faults, find_files, open_table
from mrdro.readers.formats.table import OpenRequest, Table
from mrdro.readers.layouts.column_names import column_key
from mrdro.readers.layouts.detect_layout import Layout, LayoutDetector
from mrdro.readers.layouts.extract_records import RecordExtractor
from mrdro.readers.layouts.row_filters import RowFilter
from mrdro.readers.options import Kind, ReadOptions, ReadResult, Spelling, as_flag
from mrdro.readers.records import KEY
from mrdro.readers.records_to_rows import records_to_rows

_DEFAULTS = ReadOptions()


def read_files(
    kind: Kind,
    tables: Sequence[Path | pd.DataFrame],
    problem: Problem,
    options: ReadOptions = _DEFAULTS,
    *,
    known_sources: Collection[str] = (),
    known_periods: Callable[[], Collection[date]] = tuple,
    retired_regions: Collection[str] = (),
    progress: Callable[[int, int], None] | None = None,
    spelling: Spelling = as_flag,
) -> ReadResult:
    """Read files, folders and DataFrames, or raise `InputError` with the faults of them all.

    The rows come in order of source, region, period and time, those with no time first:

    - forecasts: source, region, period, issued_at, mean, sd, quantiles, samples, file
    - observations: region, period, value, reported_at, file
    - holdings: region, period, value, file
    - budgets: period, budget, file

    `known_periods` is called only if a period is given as a week or a month. `progress` is told the
    bytes read so far, and the bytes in all. `spelling` words the options that a message suggests.
    """
    regions = NameMatcher(
        "region", {*problem.regions, *retired_regions}, f'problem "{problem.name}"', problem.labels
    )
    sources = NameMatcher("source", {*known_sources, *problem.sources})
    detector, row_filter = LayoutDetector(kind, options, regions), RowFilter(spelling)
    extractor = RecordExtractor(kind, problem, options, regions, sources)
    files, warnings = find_files([each for each in tables if isinstance(each, Path)])
    frames = [each for each in tables if isinstance(each, pd.DataFrame)]
    inputs: dict[FileReport, InputFile | pd.DataFrame] = {
        FileReport(file.path, spelling): file for file in files
    }
    for k, frame in enumerate(frames):
        inputs[FileReport(f"{kind}[{k}]" if len(frames) > 1 else kind, spelling)] = frame
    file_sizes = [each.size for each in inputs.values()]

    def open_input(given: InputFile | pd.DataFrame, report: FileReport) -> tuple[Table, Layout]:
        if isinstance(given, pd.DataFrame):
            table = data_frame.open_table(given, report)
        else:
            names = regions.known | sources.known | set(problem.labels.values())
            table = open_table(OpenRequest(given, report, options, detector.header_score, names))
        return table, detector.detect(table)

    def reopen(report: FileReport) -> tuple[Table, Layout]:
        return open_input(inputs[report], FileReport(report.path, spelling))

    def advance(file: int, share: float) -> None:
        if progress:
            progress(sum(file_sizes[:file]) + round(share * file_sizes[file]), sum(file_sizes))

    def read_file(file: int, report: FileReport) -> None:
        table, layout = open_input(inputs[report], report)
        extractor.check_total_size(table.size * len(layout.value_columns), report)
        labels = [*layout.labels.values(), *layout.where, *layout.targets]
        value_columns = [each.column for each in layout.value_columns]
        cells = Cells(table, labels, value_columns, partial(advance, file))
        if not cells.kept.any():
            report.warn("there are no rows under the header.")
        elif row_filter.apply(cells, layout):
            extractor.add(cells, layout)

    for file, report in enumerate(inputs):
        with collect_faults(report):
            read_file(file, report)
        advance(file, 1)

    records = extractor.records
    faults = [fault for report in inputs for fault in report.faults]
    if choices := row_filter.faults():
        raise_faults(choices + faults)  # first, since mixed rows also look like duplicates
    records.sort()
    sizes.check_size(
        f"The number of {kind} in the import",
        int(records.group_starts(*KEY).sum()),
        size_limits.MAX_INPUTS,
        size_limits.SPLIT_ADVICE,
    )
    raise_faults(faults + drop_duplicates(records, kind, reopen))
    rows = records_to_rows(kind, records)
    warnings += [line for report in inputs for line in report.warnings]
    warnings += _lookalike_sources(sources.known, {*known_sources, *problem.sources})
    return ReadResult(
        rows,
        records.missing,
        dict(records.skipped),
        list(dict.fromkeys(warnings)),
        [line for report in inputs for line in report.notes],
        [],
    )


def _lookalike_sources(sources: set[str], known_before: set[str]) -> list[str]:
    """Warn of source names that differ only in punctuation or spaces.

    Such a typo would split one source's track record in two.
    """
    alike = defaultdict(list)
    for name in sorted(sources):
        alike[column_key(name)].append(name)
    return [
        f"Sources {quoted_list(names)} differ only in punctuation or "
        "spaces, and count as different sources. If they are one, spell it one way."
        for names in alike.values()
        if len(names) > 1 and not known_before.issuperset(names)
    ]
