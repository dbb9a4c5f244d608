"""Read the files or DataFrames of one import into checked rows."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from mrdro import sizes
from mrdro.errors import InputError
from mrdro.problem import Problem
from mrdro.readers.cells.name_matching import NameMatcher, UnknownName
from mrdro.readers.cells.periods import PeriodChooser
from mrdro.readers.cells.quantile_levels import read_coverage
from mrdro.readers.choose_form import keep_best_form
from mrdro.readers.columns import Cells
from mrdro.readers.duplicates import drop_duplicates, fault_contradictory_files
from mrdro.readers.file_report import FileReport, quoted_list, raise_faults
from mrdro.readers.formats import data_frame
from mrdro.readers.formats.input_file import InputFile
from mrdro.readers.formats.open_files import collect_faults, find_files, open_table
from mrdro.readers.formats.partitions import partitions_of
from mrdro.readers.formats.table import OpenRequest, Table
from mrdro.readers.layouts.column_names import column_key
from mrdro.readers.layouts.detect_layout import LayoutDetector
from mrdro.readers.layouts.extra_rows import drop_extras
from mrdro.readers.layouts.extract_records import RecordExtractor
from mrdro.readers.layouts.layout import Layout
from mrdro.readers.layouts.row_filters import RowFilter
from mrdro.readers.options import Kind, ReadOptions, ReadResult, Spelling, as_flag
from mrdro.readers.records import KEY
from mrdro.readers.records_to_rows import records_to_rows

_DEFAULTS = ReadOptions()
_Inputs = dict[FileReport, InputFile | pd.DataFrame]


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
    regions: NameMatcher | None = None,
) -> ReadResult:
    """Read files, folders and DataFrames, or raise `InputError` with the faults of them all.

    The rows come in order of source, region, period and time, those with no time first:

    - forecasts: source, region, period, issued_at, mean, sd, quantiles, samples, file
    - observations: region, period, value, reported_at, file
    - holdings: region, period, value, file
    - budgets: period, budget, file

    `known_periods` is called only if a period is given as a week or a month. `progress` is told the
    bytes read so far, and the bytes in all. `spelling` words the options that a message suggests.
    `regions` matches their names, in place of the problem's list.
    """
    options.check_suits(kind, spelling)
    regions = regions or NameMatcher(
        "region", {*problem.regions, *retired_regions}, f'problem "{problem.name}"', problem.labels
    )
    _check_values(options, regions, spelling)
    known = {*known_sources, *problem.sources}
    sources, periods = NameMatcher("source", known), PeriodChooser(problem.zone, known_periods)
    extractor = RecordExtractor(kind, problem, options, regions, sources, periods)
    frames = [each for each in tables if isinstance(each, pd.DataFrame)]
    with ExitStack() as archives:
        files, warnings = find_files([each for each in tables if isinstance(each, Path)], archives)
        inputs: _Inputs = {FileReport(file.path, spelling): file for file in files}
        for k, frame in enumerate(frames):
            inputs[FileReport(f"{kind}[{k}]" if len(frames) > 1 else kind, spelling)] = frame
        reader = _Reader(inputs, extractor, set(problem.labels.values()), RowFilter(spelling))
        reader.read_all(progress or (lambda done, total: None))
        bad = reader.check()
    good = [report for report in inputs if report not in bad]
    summary = keep_best_form(extractor.records) if kind == "forecasts" else []
    if unused := list(dict.fromkeys(name for report in good for name in report.unused)):
        summary.append(f"Columns left out: {quoted_list(unused, 40)}.")
    rows = records_to_rows(kind, extractor.records)
    warnings += [line for report in good for line in report.warnings]
    warnings += _lookalike_sources(sources.known, known)
    bad_files = [report.faults[0] for report in bad]
    return ReadResult(
        rows,
        sum(report.missing for report in good),
        dict(sum((report.skipped for report in good), Counter[str]())),
        [*dict.fromkeys(warnings), *(f"Skipped {fault}" for fault in bad_files)],
        [line for report in good for line in report.notes],
        summary + periods.summary(),
        bad_files,
        unused,
    )


class _Reader:
    """Reads each input into the extractor's records, and then checks them as a whole."""

    def __init__(
        self, inputs: _Inputs, extractor: RecordExtractor, labels: set[str], row_filter: RowFilter
    ) -> None:
        self.inputs, self.extractor, self.row_filter = inputs, extractor, row_filter
        self.kind, self.options = extractor.kind, extractor.options
        self.region_names = extractor.regions.known | labels
        self.detector = LayoutDetector(self.kind, self.options, extractor.regions)

    def read_all(self, progress: Callable[[int, int], None]) -> None:
        """Read every input. A fault goes to its file's report, and the next file is still read."""
        done, total = 0, sum(each.size for each in self.inputs.values())

        def advance(size: int, share: float) -> None:
            progress(done + round(share * size), total)

        for report, given in self.inputs.items():
            with collect_faults(report):
                self._read(report, partial(advance, given.size))
            progress(done := done + given.size, total)
        self.extractor.records.join()

    def check(self) -> list[FileReport]:
        """Raise `InputError` with the import's faults, or return the bad files that are skipped."""
        records, bad = self.extractor.records, []
        if self.options.skip_bad_files:
            fault_contradictory_files(records, self.kind)
            if not all(report.faults for report in self.inputs):
                bad = [report for report in self.inputs if report.faults]
                records.drop_files(bad)
        faults = [fault for report in self.inputs if report not in bad for fault in report.faults]
        if choices := self.row_filter.faults(left_out=bad):
            raise_faults(choices + faults)  # first, since mixed rows also look like duplicates
        sizes.check_size(
            f"The number of {self.kind} in the import",
            int(records.group_starts(*KEY).sum()),
            sizes.MAX_INPUTS,
            sizes.SPLIT_ADVICE,
        )
        faults += drop_duplicates(records, self.kind, self._reopen)
        faulty = [report for report in self.inputs if report.faults]
        advice = []
        if 0 < len(faulty) < len(self.inputs) and not bad:
            option = faulty[0].option("skip-bad-files", None)
            advice = [f"To import the other files, and leave out {len(faulty):,}, give {option}."]
        raise_faults(faults, *advice)
        return bad

    def _read(self, report: FileReport, progress: Callable[[float], None]) -> None:
        table, layout = self._open(self.inputs[report], report)
        total = self.extractor.records.count() + table.size * len(layout.value_columns)
        report.check_size("the number of values in the import", total, sizes.MAX_NUMBERS)
        value_columns = [each.column for each in layout.value_columns]
        cells = Cells(table, layout.text_columns, value_columns, progress)
        if not cells.kept.any():
            report.warn("there are no rows under the header.")
            return
        drop_extras(cells, layout, self.extractor.regions)
        if self.row_filter.apply(cells, layout):
            self.extractor.add(cells, layout)

    def _open(self, given: InputFile | pd.DataFrame, report: FileReport) -> tuple[Table, Layout]:
        if isinstance(given, pd.DataFrame):
            return self.detector.detect(data_frame.open_table(given, report), {})
        names = self.region_names | self.extractor.sources.known
        request = OpenRequest(given, report, self.options, self.detector.header_score, names)
        return self.detector.detect(open_table(request), partitions_of(given.path))

    def _reopen(self, report: FileReport) -> tuple[Table, Layout]:
        return self._open(self.inputs[report], FileReport(report.path, report.option))


def _check_values(options: ReadOptions, regions: NameMatcher, option: Spelling) -> None:
    """Raise `InputError` if the options name an unknown region or an impossible level."""
    try:
        if options.level is not None:
            read_coverage(f"{options.level:g}")
    except ValueError as error:
        raise InputError(f"{option('level', None)}: {error}") from None
    try:
        if options.region is not None:
            regions.match(options.region)
    except ValueError as error:
        fault = regions.unknown_name_fault(str(error)) if isinstance(error, UnknownName) else error
        raise InputError(f"{option('region', None)}: {fault}") from None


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
