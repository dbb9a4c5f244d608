"""The route for each source's trust, over time and in each region."""

from collections import defaultdict
from datetime import date

from mrdro.results.rows import Model, PeriodPlan, ScreenedSource, Skill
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
from mrdro_db.queries.plans import latest_plans, mean_trust, published_plans, trust_of
from mrdro_db.queries.runs import PublishedRun
from mrdro_flows.operations.trust import Source, notes_on_trust, source_means


class SourceTrust(ScreenedSource):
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
    snapshot: Snapshot, plan: PeriodPlan, page_request: PageRequest, periods: int, search: str
) -> PeriodTrust:
    """Return the trust of a plan, whether published or replayed."""
    store = snapshot.store
    problem = plan.problem_used() if isinstance(plan, PublishedRun) else snapshot.problem
    rows = trust_of(store, problem, plan)
    sources = max(len({row.source for row in rows}), 1)
    cells = limits.MAX_CELLS // sources
    affordable = limits.MAX_TRUST_ROWS // (sources * len(problem.regions))
    count = max(min(periods, cells, affordable), 1)
    published = published_plans(store, problem, count, plan.period)[::-1]
    history = latest_plans(store, problem, count, plan.period)[::-1]
    means = mean_trust(store, problem, [*published, *history])
    averaged = source_means(rows, [means[each.period] for each in published])

    found = [name for name in problem.regions if matches(search, name, snapshot.label(name))]
    page_request = PageRequest(min(page_request.limit, cells), page_request.offset)
    by_region = defaultdict(list)
    for row in rows:
        by_region[row.region].append(row)
    return PeriodTrust(
        **about_plan(snapshot, plan),
        periods=[each.period for each in published],
        sources=averaged,
        regions=[
            RegionTrust(region=name, sources=by_region[name], label=snapshot.label(name))
            for name in page_request.of(found)
        ],
        paging=page_request.paging(len(found)),
        over_time=[vars(each) | {"trust": means[each.period]} for each in history],
        notes=notes_on_trust(problem, averaged),
    )
