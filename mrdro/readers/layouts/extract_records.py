"""Turn a table's cells into records, checking regions, sources, dates and values on the way."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from mrdro.arrays import Floats
from mrdro.formatting import listed
from mrdro.problem import Problem
from mrdro.readers.cells.name_matching import NameMatcher, UnknownName, clean_text
from mrdro.readers.cells.periods import PeriodChooser
from mrdro.readers.cells.quantile_levels import read_coverage
from mrdro.readers.cells.statistic import BOUNDS, SD, Form, Statistic
from mrdro.readers.columns import Cells, Codes, Mask
from mrdro.readers.file_report import FileReport, quoted, quoted_list
from mrdro.readers.layouts.extract_dates import DateExtractor
from mrdro.readers.layouts.layout import Layout
from mrdro.readers.layouts.row_statistics import numbers_in_text_cells, statistic_codes
from mrdro.readers.options import Kind, ReadOptions
from mrdro.readers.records import Records

_VARIANCE = Statistic(Form.VARIANCE)


class RecordExtractor:
    """Collects the records of all the files in one import. Faults go to each file's report.

    The methods that return codes use shapes that broadcast to (rows, value columns).
    """

    def __init__(
        self,
        kind: Kind,
        problem: Problem,
        options: ReadOptions,
        regions: NameMatcher,
        sources: NameMatcher,
        periods: PeriodChooser,
    ) -> None:
        self.kind, self.options, self.regions, self.sources = kind, options, regions, sources
        self.records = Records()
        self._dates = DateExtractor(problem, options, periods, self.records.codebooks)
        self._coverage = None if options.level is None else read_coverage(f"{options.level:g}")

    def add(self, cells: Cells, layout: Layout) -> None:
        """Add a record for each valid number in the table."""
        records, report, codebook = self.records, cells.report, self.records.codebooks["statistic"]
        # Regions come first, so that nothing in a skipped row counts as a fault.
        key = {"region": self._regions(cells, layout), "source": self._sources(cells, layout)}
        key |= self._dates.codes(cells, layout, list(key.values()))
        key |= {"file": self._encode_constant("file", report), "line": cells.lines[:, None]}
        statistics = statistic_codes(cells, layout, self._coverage, codebook)
        lists = list(numbers_in_text_cells(cells, layout, codebook))
        cells.drop_hidden()
        numbers = cells.numbers(self.options.decimal)

        has_list = np.zeros(len(numbers), bool)
        for rows, list_statistics, values in lists:
            has_list[rows] = True
            of_rows = {
                name: np.broadcast_to(codes, (len(numbers), 1))[rows, 0]
                for name, codes in key.items()
            }
            records.add(~np.isnan(values), **of_rows, statistic=list_statistics, value=values)
            report.missing += int(np.isnan(values).sum())
        report.missing += _count_missing(numbers, layout, cells, has_list)
        self._check_signs(cells, numbers, statistics)
        statistics = self._variances_to_deviations(numbers, statistics)
        filled = ~np.isnan(numbers)
        if self.kind == "observations":
            self._dates.check_observed(cells, layout, key, filled)
        records.add(filled & cells.kept[:, None], **key, statistic=statistics, value=numbers)
        for each in layout.value_columns:
            if each.statistic and each.statistic.form != Form.SAMPLE:
                records.names[each.statistic.form] = quoted(cells.table.header[each.column])

    def _regions(self, cells: Cells, layout: Layout) -> Codes:
        if self.kind == "budgets":
            return self._encode_constant("region", "")
        if layout.region is not None:
            return self._encode_constant("region", self.regions.match(layout.region))
        if "region" not in layout.labels:
            return self._regions_in_header(cells, layout)
        column = layout.labels["region"]
        labels = cells.labels[column]
        matched = cells.parse(column, self._match_region)
        unknown = [code for code, name in matched.items() if name is None]
        if self.options.skip_unknown_regions:
            rows = cells.kept & np.isin(labels.codes, unknown)
            for code, count in zip(*np.unique(labels.codes[rows], return_counts=True), strict=True):
                cells.report.skipped[clean_text(labels.texts[code])] += int(count)
            cells.kept &= ~rows
        else:
            cells.reject(
                column,
                unknown,
                lambda code: self._unknown_region_fault(labels.texts[code], cells.report),
            )
        return self._encode_names("region", cells, column, matched)

    def _regions_in_header(self, cells: Cells, layout: Layout) -> Codes:
        """Return the region codes of a table with a column for each region: (1, value columns)."""
        names: list[str | None] = []
        texts, faults = [each.region or "" for each in layout.value_columns], []
        for position, text in enumerate(texts):
            name = None
            if not cells.kept_columns[position]:  # a total
                names.append(None)
                continue
            try:
                name = self._match_region(text)
                if name is None and not self.options.skip_unknown_regions:
                    faults.append(self._unknown_region_fault(text, cells.report))
            except ValueError as error:
                faults.append(str(error))
            if name is None:
                cells.report.skipped[text] = int(cells.kept.sum())
                cells.kept_columns[position] = False
            names.append(name)
        line = cells.table.header_line
        cells.report.similar_faults(((line, fault) for fault in faults), len(faults))
        _note_inexact_matches(cells, "region", zip(texts, names, strict=True))
        return self.records.codebooks["region"].codes(names)[None, :]

    def _match_region(self, text: str) -> str | None:
        try:
            return self.regions.match(text)
        except UnknownName:
            return None

    def _unknown_region_fault(self, text: str, report: FileReport) -> str:
        return (
            f"{self.regions.unknown_name_fault(text)} Correct it, or give "
            f"{report.option('skip-unknown-regions', None)}."
        )

    def _sources(self, cells: Cells, layout: Layout) -> Codes:
        if self.kind != "forecasts":
            return self._encode_constant("source", "")
        if (column := layout.labels.get("source")) is not None:
            matched = cells.parse(column, self.sources.match_or_add)
            return self._encode_names("source", cells, column, matched)
        given = layout.in_header("source") if layout.source is None else [layout.source]
        try:
            names = list(map(self.sources.match_or_add, given))
        except ValueError as error:
            raise cells.report.fatal(str(error), cells.table.header_line) from None
        cells.report.note(f"the source is {quoted_list(dict.fromkeys(names))}.")
        return self.records.codebooks["source"].codes(names)[None, :]

    def _check_signs(self, cells: Cells, numbers: Floats, statistics: Codes) -> None:
        """Reject negative observations, budgets, standard deviations and variances."""
        negative = numbers < 0
        if self.kind == "forecasts":
            codebook = self.records.codebooks["statistic"]
            negative &= np.isin(statistics, [codebook.get(each, -1) for each in (SD, _VARIANCE)])
        cells.reject_numbers(numbers, negative, "is negative. Correct it, or leave it empty.")

    def _variances_to_deviations(self, numbers: Floats, statistics: Codes) -> Codes:
        """Take the square root of each variance in place, and return the new statistic codes."""
        codebook = self.records.codebooks["statistic"]
        if _VARIANCE not in codebook:
            return statistics
        is_variance = statistics == codebook[_VARIANCE]
        np.sqrt(numbers, out=numbers, where=is_variance)
        return np.where(is_variance, codebook.codes([SD]), statistics)

    def _encode_names(self, noun: str, cells: Cells, column: int, matched: dict[int, Any]) -> Codes:
        texts = cells.labels[column].texts
        _note_inexact_matches(cells, noun, ((texts[code], name) for code, name in matched.items()))
        return cells.labels[column].recode(matched, self.records.codebooks[noun])[:, None]

    def _encode_constant(self, codebook: str, value: Hashable) -> Codes:
        return self.records.codebooks[codebook].codes([value])[:, None]


def _note_inexact_matches(
    cells: Cells, noun: str, matches: Iterable[tuple[str, str | None]]
) -> None:
    loose = [f"{quoted(text)} as {quoted(name)}" for text, name in matches if name and name != text]
    if loose:
        cells.report.note(f"{noun} names matched loosely: {listed(loose)}.")


def _count_missing(numbers: Floats, layout: Layout, cells: Cells, has_list: Mask) -> int:
    """Count the missing values, for the import's summary.

    An empty cell counts only if its row uses that form, so a row of quantiles is not missing its
    mean. A row with no values at all counts once. With a column for each region or period, every
    empty cell counts.
    """
    empty, kept = np.isnan(numbers), cells.kept
    if layout.in_header("region") or layout.in_header("period"):
        return int(empty[kept][:, cells.kept_columns].sum())
    gaps = np.count_nonzero(kept & empty.all(axis=1) & ~has_list)
    for forms in ({Form.QUANTILE, Form.MEDIAN, *BOUNDS}, {Form.MEAN, Form.SD}):
        of_form = empty[
            :, [bool(a.statistic and a.statistic.form in forms) for a in layout.value_columns]
        ]
        gaps += of_form[kept & ~of_form.all(axis=1)].sum()
    return int(gaps)
