"""The parameters and fields that several answers share."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path, Query, Request
from pydantic import BaseModel, BeforeValidator, ConfigDict

from console.dashboard import limits
from console.dashboard.errors import NotFound
from console.dashboard.site import View
from db.queries.plans import Record
from db.queries.timeline import periods_near
from mrdro.errors import suggest

T = TypeVar("T")
PAGE_ROWS = 60
LARGEST_ID = 2**62
_NEARBY = 30


def _day(text: Any) -> date | None:
    """Pydantic alone would also read a number, as seconds since 1970."""
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise ValueError("write a date such as 2026-08-20") from None


# A form sends a field that was left empty.
BLANK_IS_NONE = BeforeValidator(lambda value: None if value == "" else value)

Name = Annotated[str, Path(description="The problem.")]
Period = Annotated[
    date | None,
    BeforeValidator(_day),
    Query(description="By default, the earliest open period that has a plan, else the latest."),
]
Periods = Annotated[
    int, Query(ge=1, le=limits.MAX_PERIODS, description="How many periods of history, at most.")
]
Search = Annotated[str, Query(description="Only the regions whose names hold this, in any case.")]
RunNumber = Annotated[
    int | None, Query(ge=1, le=LARGEST_ID, description="This run's plan, current or not.")
]


class Answer(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Refusal(Answer):
    detail: str
    """What is wrong, and what to do about it."""


class About(Answer):
    problem: str
    unit: str
    """Of demand, allocations and budgets. Losses are in the unit of the problem's costs."""
    timezone: str
    """The problem's. Times in answers are in UTC."""


class AboutPlan(About):
    period: date
    run_id: int
    nearby_periods: list[date]
    """Those that have a plan, up to 30 either side."""


def about_plan(view: View, run: Record) -> dict[str, Any]:
    nearby = periods_near(view.store, view.problem.name, run["period"], _NEARBY)
    return view.about | {"period": run["period"], "run_id": run["id"], "nearby_periods": nearby}


class Notice(Answer):
    code: str
    message: str


class Paging(Answer):
    total: int
    offset: int
    limit: int
    next_offset: int | None
    """Null on the last page."""


@dataclass(frozen=True)
class Slice:
    limit: int
    offset: int

    def of(self, rows: Sequence[T]) -> list[T]:
        return list(rows[self.offset : self.offset + self.limit])

    def paging(self, total: int) -> Paging:
        end = self.offset + self.limit
        following = end if end < total else None
        return Paging(total=total, offset=self.offset, limit=self.limit, next_offset=following)


async def _slice(
    request: Request,
    limit: Annotated[
        int | None,
        Query(ge=1, le=limits.MAX_ROWS, description=f"Rows, by default {limits.MAX_ROWS:,}."),
    ] = None,
    offset: Annotated[int, Query(ge=0, le=10**9, description="Rows to skip.")] = 0,
) -> Slice:
    return Slice(limit or (limits.MAX_ROWS if wants_json(request) else PAGE_ROWS), offset)


Window = Annotated[Slice, Depends(_slice)]


def wants_json(request: Request) -> bool:
    return bool(request.scope["path"].startswith("/api/"))


def matches(name: str, search: str) -> bool:
    return search.strip().casefold() in name.casefold()


def require(kind: str, name: str, known: Collection[str], place: str) -> None:
    if name not in known:
        raise NotFound(f'{place} has no {kind} "{name}".{suggest(name, known)}')


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
