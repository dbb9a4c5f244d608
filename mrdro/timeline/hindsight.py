"""Find the forecasts that were changed in hindsight, and the earlier versions that still count.

An undated forecast that changes an earlier one after the demand has arrived earns no trust. It may
be a new row, an updated one, or one that was deleted and inserted again. A history that is loaded
for the first time changes nothing, whichever table is filled first. Nor does one that is reloaded.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple


class Moment(NamedTuple):
    """When a row came or went: the revision that took that in, and the time on the clock."""

    revision: int
    time: datetime

    def is_after(self, other: "Moment") -> bool:
        # Changes that one run takes in together can be told apart only by the clock.
        return self.revision > other.revision or self.time > other.time


class Version(NamedTuple):
    """One version of an input row."""

    id: int
    values: tuple[object, ...]  # a forecast's source, region, …, time of issue; or region and value
    arrived: Moment
    replaced: Moment | None  # when it was updated or deleted, or None if it is still in its table


def demand_arrivals(observations: Iterable[Version]) -> dict[object, Moment]:
    """Return since when each region's demand has been known. Correcting it does not reset that."""
    since: dict[object, Moment] = {}
    known = set()
    for row in sorted(observations, key=lambda row: (not row.replaced, row.arrived), reverse=True):
        region = row.values[0]
        was_corrected = row.replaced and region in since and row.replaced[0] >= since[region][0]
        if not row.replaced or was_corrected or row.values in known:
            since[region] = min(since.get(region, row.arrived), row.arrived)
            known.add(row.values)
    return since


def judge(forecasts: Iterable[Version], demand: dict[object, Moment]) -> list[tuple[Version, bool]]:
    """Return the versions that bear on a period, oldest first, each with whether it is hindsight.

    They are the rows that are in the table, and any old versions that go on counting.
    """
    cells = defaultdict(list)
    for row in forecasts:
        cells[row.values[:2]].append(row)
    return [
        judged
        for (_, region), rows in cells.items()
        for judged in _judge_cell(sorted(rows, key=lambda row: row.id), demand.get(region))
    ]


def _judge_cell(rows: list[Version], demand: Moment | None) -> Iterator[tuple[Version, bool]]:
    """Judge the versions of one source's forecast for one region, given in order of id."""
    present = [row for row in rows if not row.replaced]
    if demand is None or len(rows) == 1:
        yield from ((row, False) for row in present)
        return
    old = [row for row in rows if row.replaced and row.replaced.is_after(demand)]
    first = min((row.arrived for row in present + old), default=demand)

    def is_hindsight(row: Version) -> bool:
        is_change = first.revision < row.arrived.revision or first.time < demand.time
        return row.values[-1] is None and is_change and row.arrived.is_after(demand)

    earlier, changes = [row for row in old if not is_hindsight(row)], []
    for row in present:
        if reloaded := next((each for each in earlier if each.values == row.values), None):
            earlier.remove(reloaded)
        elif is_hindsight(row):
            changes.append(row)
    # A version that was only deleted is withdrawn. One that a change replaced goes on counting.
    if len(changes) < len(present) or not changes:
        earlier = [each for each in earlier if any(_replaces(row, each) for row in changes)]
    last = changes[-1].id if changes else 0
    for row in sorted(earlier + present, key=lambda r: min(r.id, last) if r.replaced else r.id):
        yield row, row in changes


def _replaces(row: Version, old: Version) -> bool:
    assert old.replaced
    return row.id == old.id or row.arrived.revision == old.replaced.revision
