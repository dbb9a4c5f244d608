"""Forecasts that plug-ins have made, which join a timeline as rows like any source's."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

from mrdro.timeline.versions import Columns

FORECAST_COLUMNS = ("region", "mean", "sd", "quantiles", "samples")


class Made(NamedTuple):
    """What one plug-in forecast for one period, from the history up to another."""

    source: str
    origin: date  # the last observed period that it was given
    ahead: int  # how many periods after that this one is
    period: date
    given: str  # a hash of the observations that it was given
    issued_at: datetime  # when the last of those became known
    columns: Columns  # `FORECAST_COLUMNS`, which are empty if it had nothing to say


def with_made(
    forecasts: Iterable[tuple[date, Columns]], made: Iterable[Made]
) -> Iterator[tuple[date, Columns]]:
    """Yield each period's rows of forecasts, followed by those that were made for it."""
    by_period = defaultdict(list)
    for each in sorted(made, key=lambda each: each.origin):
        if count := len(each.columns["region"]):
            same = {"source": each.source, "issued_at": each.issued_at, "hindsight": False}
            by_period[each.period].append(
                {**each.columns, **{name: [value] * count for name, value in same.items()}}
            )
    for day, rows in forecasts:
        if day in by_period:
            rows = _joined(
                [{"hindsight": [False] * len(rows["region"]), **rows}, *by_period.pop(day)]
            )
        yield day, rows
    yield from ((day, _joined(parts)) for day, parts in by_period.items())


def _joined(parts: Sequence[Columns]) -> Columns:
    return {name: [cell for part in parts for cell in part[name]] for name in parts[-1]}
