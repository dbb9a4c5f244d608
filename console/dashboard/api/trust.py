"""The route for each source's trust, over time and in each region."""

from collections import defaultdict
from datetime import date

from console.dashboard import limits
from console.dashboard.api.common import (
    AboutPlan,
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
from console.dashboard.context import AppContext
from db.queries.plan_history import mean_trust, plans_up_to
from db.queries.plans import read_trust
from flows.operations.models import Model
from flows.operations.trust import source_means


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


class SourceTrust(_TrackRecord):
    implausible: bool
    """Whether the forecast was left out for being far from the others and from recent demand."""


class Source(_TrackRecord):
    """A source's figures, averaged over the regions that it forecast."""

    regions: int
    implausible_regions: int
    history: list[float | None]
    """Its trust in each of `periods`. Null where it had no forecast."""


class RegionTrust(Model):
    region: str
    sources: list[SourceTrust]


class Trust(AboutPlan):
    periods: list[date]
    """Oldest first. Fewer than asked for if the problem is very large."""
    sources: list[Source]
    """The sources that have a forecast for this period, most trusted first."""
    regions: list[RegionTrust]
    paging: Paging
    """The paging of `regions`."""


def trust(
    context: AppContext,
    name: Name,
    page_request: Paged,
    period: Period = None,
    periods: Periods = 60,
    search: Search = "",
) -> Trust:
    """The trust that a period's plan used, with each source's error, bias and coverage."""
    with context.snapshot(name) as snapshot:
        store, run = snapshot.store, snapshot.plan(period)
        rows = read_trust(store, run["id"])
        means, names = source_means(rows), run["settings"]["regions"]
        cells = limits.MAX_CELLS // max(len(means), 1)
        affordable = limits.MAX_TRUST_ROWS // max(len(means) * len(names), 1)
        days = plans_up_to(store, name, run["period"], max(min(periods, cells, affordable), 1))
        over_time = mean_trust(store, list(days))
        found = [region for region in names if matches(region, search)]
        page_request = PageRequest(min(page_request.limit, cells), page_request.offset)
        shown, by_region = page_request.of(found), defaultdict(list)
        for row in rows:
            by_region[row["region"]].append(row)
        about = about_plan(snapshot, run)
    return Trust(
        **about,
        periods=list(days.values()),
        sources=[
            Source(**row, history=[over_time.get((each, row["source"])) for each in days])
            for row in means
        ],
        regions=[RegionTrust(region=region, sources=by_region[region]) for region in shown],
        paging=page_request.paging(len(found)),
    )
