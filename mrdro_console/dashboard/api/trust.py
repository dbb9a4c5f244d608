"""The route for each source's trust, over time and in each region."""

from collections import defaultdict
from datetime import date
from typing import Annotated

from pydantic import Field

from mrdro.problem import problem_of_run
from mrdro_console.dashboard import limits
from mrdro_console.dashboard.api.common import (
    AboutPeriod,
    Name,
    Paged,
    PageRequest,
    Paging,
    Period,
    Periods,
    Search,
    about_plan,
    matches,
)
from mrdro_console.dashboard.context import AppContext, Snapshot
from mrdro_db.queries.plans import Record, read_trust
from mrdro_db.queries.replayed import replayed_rows
from mrdro_db.queries.timeline import trust_history
from mrdro_flows.operations.models import Model
from mrdro_flows.operations.trust import notes_on_trust, source_means, with_skill

Skill = Annotated[
    float | None,
    Field(description="Its recent pinball loss over the other sources' mean. Below 1 is better."),
]


class _TrackRecord(Model):
    source: str
    trust: float
    """The source's weight in the fused forecast. A region's weights add up to 1."""
    error: float | None
    """The mean distance of its recent medians from observed demand."""
    bias: float | None
    """Above 0 if its recent forecasts were too high on the whole."""
    coverage: float | None
    """How often demand fell in its 90% range."""


class _Screened(_TrackRecord):
    implausible: bool
    """Whether the forecast was left out for being far from the others and from recent demand."""


class SourceTrust(_Screened):
    skill: Skill


class Forecast(_Screened):
    q05: float
    median: float
    q95: float
    skill: Skill


class Source(_TrackRecord):
    """A source's figures, averaged over the regions that it forecast."""

    regions: int
    implausible_regions: int
    history: list[float | None]
    """Its trust in each of `periods`. Null where it had no forecast."""
    skill: Skill


class RegionTrust(Model):
    region: str
    sources: list[SourceTrust]
    label: str


class MeanTrust(Model):
    period: date
    replayed: bool
    trust: dict[str, float]
    """Each source's trust, averaged over the regions that it forecast."""


class PeriodTrust(AboutPeriod):
    periods: list[date]
    """Published periods, oldest first. Fewer than asked for if the problem is very large."""
    sources: list[Source]
    """The sources that have a forecast for this period, most trusted first."""
    regions: list[RegionTrust]
    paging: Paging
    """The paging of `regions`."""
    over_time: list[MeanTrust]
    """Published and replayed periods together, oldest first."""
    notes: list[str]
    """Why a poor source has weight, where one has. The wording may change between versions."""


class Trust(PeriodTrust):
    run_id: int


def trust(
    context: AppContext,
    name: Name,
    page_request: Paged,
    period: Period = None,
    periods: Periods = 60,
    search: Search = "",
) -> Trust:
    """The trust that a period's plan used, with each source's skill, error, bias and coverage."""
    with context.snapshot(name) as snapshot:
        found = period_trust(snapshot, snapshot.plan(period), page_request, periods, search)
    return Trust(**dict(found))


def period_trust(
    snapshot: Snapshot, run: Record, page_request: PageRequest, periods: int, search: str
) -> PeriodTrust:
    """Return the trust of a published plan, or of a replayed period."""
    store, problem = snapshot.store, snapshot.problem
    if run["id"]:
        rows = read_trust(store, run["id"])
        problem = problem_of_run(run["settings"], run["method_version"])
    else:
        _, rows = replayed_rows(store, problem, [run["period"]])
    means = source_means(rows)
    cells = limits.MAX_CELLS // max(len(means), 1)
    affordable = limits.MAX_TRUST_ROWS // max(len(means) * len(problem.regions), 1)
    count = max(min(periods, cells, affordable), 1)
    history = trust_history(store, problem.name, run["period"], count)
    published = [each for each in history if not each["replayed"]]

    found = [name for name in problem.regions if matches(search, name, snapshot.label(name))]
    page_request = PageRequest(min(page_request.limit, cells), page_request.offset)
    by_region = defaultdict(list)
    for row in rows:
        by_region[row["region"]].append(row)
    return PeriodTrust(
        **about_plan(snapshot, run),
        periods=[each["period"] for each in published],
        sources=[
            Source(**row, history=[each["trust"].get(row["source"]) for each in published])
            for row in means
        ],
        regions=[
            RegionTrust(
                region=name, sources=with_skill(by_region[name]), label=snapshot.label(name)
            )
            for name in page_request.of(found)
        ],
        paging=page_request.paging(len(found)),
        over_time=history[-count:],
        notes=notes_on_trust(problem, means),
    )
