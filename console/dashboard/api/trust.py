"""How far each source is trusted: over time, and in each region."""

from collections import defaultdict
from datetime import date

from console.dashboard import limits
from console.dashboard.api.common import (
    AboutPlan,
    Answer,
    Name,
    Paging,
    Period,
    Periods,
    Search,
    Slice,
    Window,
    about_plan,
    matches,
)
from console.dashboard.site import TheSite
from db.queries.sources import mean_trust, source_means, trust_in_regions
from db.queries.timeline import plans_until


class _Record(Answer):
    source: str
    trust: float
    """A share. Those of a region add up to 1."""
    error: float | None
    """The mean distance of its recent medians from observed demand."""
    bias: float | None
    """Above 0 if it runs high."""
    coverage: float | None
    """How often demand fell in its 90% range."""


class Standing(_Record):
    implausible: bool
    """Whether the forecast was left out, as far from the others and from recent demand."""


class Source(_Record):
    """Means over the regions that the source forecast."""

    regions: int
    implausible_regions: int
    history: list[float | None]
    """Its trust in each of `periods`. Null where it had no forecast."""


class RegionTrust(Answer):
    region: str
    sources: list[Standing]


class Trust(AboutPlan):
    periods: list[date]
    """Oldest first. Fewer than asked for if the problem is very large."""
    sources: list[Source]
    """Those that have a forecast for this period, most trusted first."""
    regions: list[RegionTrust]
    paging: Paging
    """Of the regions."""


def trust(
    site: TheSite,
    name: Name,
    window: Window,
    period: Period = None,
    periods: Periods = 60,
    search: Search = "",
) -> Trust:
    """Trust as a period's plan had it, with each source's error, bias and coverage."""
    with site.view(name) as view:
        store, run = view.store, view.plan(period)
        means, names = source_means(store, run["id"]), run["settings"]["regions"]
        cells = limits.MAX_CELLS // max(len(means), 1)
        affordable = limits.MAX_TRUST_ROWS // max(len(means) * len(names), 1)
        days = plans_until(store, name, run["period"], max(min(periods, cells, affordable), 1))
        over_time = mean_trust(store, list(days))
        found = [region for region in names if matches(region, search)]
        window = Slice(min(window.limit, cells), window.offset)
        shown, standings = window.of(found), defaultdict(list)
        for row in sorted(trust_in_regions(store, run["id"], shown), key=lambda r: r["source"]):
            standings[row["region"]].append(row)
        about = about_plan(view, run)
    return Trust(
        **about,
        periods=list(days.values()),
        sources=[
            Source(**row, history=[over_time.get((each, row["source"])) for each in days])
            for row in means
        ],
        regions=[RegionTrust(region=region, sources=standings[region]) for region in shown],
        paging=window.paging(len(found)),
    )
