"""The query parameters, paging and response fields that several routes share."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path, Query, Request
from pydantic import BeforeValidator

from mrdro.errors import suggest
from mrdro.results.rows import Model, PeriodPlan
from mrdro_console.dashboard import limits
from mrdro_console.dashboard.context import NotFound, Snapshot
from mrdro_db.queries.plans import periods_near

T = TypeVar("T")
PAGE_ROWS = 60
LARGEST_ID = 2**62
NEARBY_PERIODS = 30


def parse_date(text: Any) -> date | None:
    """Read an ISO date. Pydantic's own parser would also accept a number, as a Unix time."""
    try:
        return date.fromisoformat(str(text)) if text else None
    except ValueError:
        raise ValueError("write a date such as 2026-08-20") from None


# An HTML form sends an empty string for a field that was left blank.
BLANK_IS_NONE = BeforeValidator(lambda value: None if value == "" else value)

Name = Annotated[str, Path(description="The problem.")]
Period = Annotated[
    date | None,
    BeforeValidator(parse_date),
    Query(description="By default, the earliest open period that has a plan, else the latest."),
]
Periods = Annotated[
    int, Query(ge=1, le=limits.MAX_PERIODS, description="How many periods of history, at most.")
]
Search = Annotated[
    str, Query(description="Only the regions whose names or labels hold this, in any case.")
]
RunNumber = Annotated[
    int | None, Query(ge=1, le=LARGEST_ID, description="This run's plan, current or not.")
]


class ErrorResponse(Model):
    detail: str
    """What is wrong, and what to do about it."""


class AboutProblem(Model):
    problem: str
    unit: str
    """The unit of demand, allocations and budgets. Losses are in the unit of the costs."""
    timezone: str
    """The problem's time zone. The times given here are in UTC all the same."""


class AboutPeriod(AboutProblem):
    period: date
    run_id: int | None
    """Null for a replayed period."""
    nearby_periods: list[date]
    """The periods that have a plan, up to 30 on either side of this one."""


class AboutPlan(AboutPeriod):
    run_id: int


def about_plan(snapshot: Snapshot, plan: PeriodPlan) -> dict[str, Any]:
    """Return the fields of `AboutPlan` for a published plan, or else of `AboutPeriod`."""
    nearby = periods_near(snapshot.store, snapshot.problem.name, plan.period, NEARBY_PERIODS)
    return snapshot.about | {"period": plan.period, "run_id": plan.run_id, "nearby_periods": nearby}


class Paging(Model):
    total: int
    offset: int
    limit: int
    next_offset: int | None
    """The offset of the next page, or null on the last page."""


@dataclass(frozen=True)
class PageRequest:
    """The part of a list that a request asks for with `limit` and `offset`."""

    limit: int
    offset: int

    def of(self, rows: Sequence[T]) -> list[T]:
        return list(rows[self.offset : self.offset + self.limit])

    def paging(self, total: int) -> Paging:
        end = self.offset + self.limit
        following = end if end < total else None
        return Paging(total=total, offset=self.offset, limit=self.limit, next_offset=following)


async def _page_request(
    request: Request,
    limit: Annotated[
        int | None,
        Query(ge=1, le=limits.MAX_ROWS, description=f"Rows, by default {limits.MAX_ROWS:,}."),
    ] = None,
    offset: Annotated[int, Query(ge=0, le=10**9, description="Rows to skip.")] = 0,
) -> PageRequest:
    return PageRequest(limit or (limits.MAX_ROWS if wants_json(request) else PAGE_ROWS), offset)


Paged = Annotated[PageRequest, Depends(_page_request)]


def wants_json(request: Request) -> bool:
    return bool(request.scope["path"].startswith("/api/"))


def matches(search: str, *names: str | None) -> bool:
    """Return whether any of the names holds the text searched for, in any letter case."""
    return any(search.strip().casefold() in (name or "").casefold() for name in names)


def require_known(kind: str, name: str, known: Collection[str], place: str) -> None:
    """Raise `NotFound`, with the closest match as a hint, unless `name` is in `known`."""
    if name not in known:
        raise NotFound(f'{place} has no {kind} "{name}".{suggest(name, known)}')
