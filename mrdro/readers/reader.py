"""Reading the files of one import."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

from mrdro import sizes
from mrdro.errors import listed
from mrdro.problem import Problem
from mrdro.readers import size_limits
from mrdro.readers.cells.columns import Cells
from mrdro.readers.cells.name_matching import Names
from mrdro.readers.duplicates import drop_repeats
from mrdro.readers.file_report import Report, quoted, refuse
from mrdro.readers.formats.open_files import find_files, gathering_faults, open_table
from mrdro.readers.formats.table import Request, Table
from mrdro.readers.layouts.column_names import key
from mrdro.readers.layouts.detect_layout import Layout, Layouts
from mrdro.readers.layouts.extract_records import Extractor
from mrdro.readers.layouts.row_filters import Selection
from mrdro.readers.options import Kind, Reading, ReadOptions
from mrdro.readers.records import KEY
from mrdro.readers.records_to_rows import assemble

_DEFAULTS = ReadOptions()


def read_files(
    kind: Kind,
    paths: Sequence[Path],
    problem: Problem,
    options: ReadOptions = _DEFAULTS,
    *,
    known_sources: Collection[str] = (),
    retired_regions: Collection[str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Reading:
    """Read files and folders, or raise `InputError` with the faults of them all.

    The rows come in order of source, region, period and time, those with no time first:

    - forecasts: source, region, period, issued_at, mean, sd, quantiles, samples, file
    - observations: region, period, value, reported_at, file
    - budgets: period, budget, file

    `progress` is told the bytes read so far, and the bytes in all.
    """
    regions = Names("region", {*problem.regions, *retired_regions}, f'problem "{problem.name}"')
    sources = Names("source", {*known_sources, *problem.sources})
    layouts, selection = Layouts(kind, options, regions), Selection()
    extractor = Extractor(kind, problem, options, regions, sources)
    files, warnings = find_files(paths)
    reports = {path: Report(path) for path in files}
    weights = [path.stat().st_size for path in reports]

    def open_file(report: Report) -> tuple[Table, Layout]:
        names = regions.known | sources.known
        table = open_table(Request(report, options, layouts.likeness, names))
        return table, layouts.of(table)

    def advance(file: int, share: float) -> None:
        if progress:
            progress(sum(weights[:file]) + round(share * weights[file]), sum(weights))

    def read_file(file: int, report: Report) -> None:
        table, layout = open_file(report)
        extractor.check_room(table.size * len(layout.amounts), report)
        labels = [*layout.labels.values(), *layout.where, *layout.subjects]
        amounts = [amount.column for amount in layout.amounts]
        cells = Cells(table, labels, amounts, partial(advance, file))
        if not cells.kept.any():
            report.warn("there are no rows under the header.")
        elif selection.apply(cells, layout):
            extractor.add(cells, layout)

    for file, report in enumerate(reports.values()):
        with gathering_faults(report):
            read_file(file, report)
        advance(file, 1)

    records = extractor.records
    faults = [fault for report in reports.values() for fault in report.faults]
    if choices := selection.faults():
        refuse(choices + faults)  # any contradictions would only follow from these
    records.sort()
    inputs = int(records.starts(*KEY).sum())
    sizes.check_size(
        f"The number of {kind} in the import", inputs, size_limits.MAX_INPUTS, size_limits.SPLIT
    )
    refuse(faults + drop_repeats(records, kind, reports, lambda path: open_file(Report(path))))
    rows = assemble(kind, records, reports)
    warnings += [line for report in reports.values() for line in report.warnings]
    warnings += _lookalike_sources(sources.known, {*known_sources, *problem.sources})
    return Reading(
        rows,
        records.missing,
        dict(records.skipped),
        list(dict.fromkeys(warnings)),
        [line for report in reports.values() for line in report.how],
    )


def _lookalike_sources(sources: set[str], known_before: set[str]) -> list[str]:
    """A slip in a source's name would split its record in two."""
    alike = defaultdict(list)
    for name in sorted(sources):
        alike[key(name)].append(name)
    return [
        f"Sources {listed([quoted(name) for name in names])} differ only in punctuation or "
        "spaces, and count as different sources. If they are one, spell it one way."
        for names in alike.values()
        if len(names) > 1 and not known_before.issuperset(names)
    ]
