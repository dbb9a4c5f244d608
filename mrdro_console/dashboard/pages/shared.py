"""What several pages need besides their route's response."""

from datetime import date

from mrdro.results.headline import Headline
from mrdro.results.rows import lacks_range
from mrdro_console.dashboard.api.common import NEARBY_PERIODS, AboutPeriod
from mrdro_console.dashboard.api.history import History, history_of
from mrdro_console.dashboard.charts.parts import Figure
from mrdro_console.dashboard.charts.plan import demand_and_budget
from mrdro_console.dashboard.context import Snapshot
from mrdro_db.inputs import first_open_period
from mrdro_db.queries.plans import latest_plans, periods_near, regions_of, rows_of

_PERIODS_BEFORE, _PERIODS_AFTER = 14, 10  # in the picture beside the headline


def headline_chart(snapshot: Snapshot, briefing: Headline) -> Figure:
    """Plot total demand against the budget, from just before a plan to the end of its outlook."""
    is_open = briefing.plan.period >= first_open_period(snapshot.store, snapshot.problem)
    ahead = briefing.outlook[:_PERIODS_AFTER] if is_open else []
    last = ahead[-1].period if ahead else briefing.plan.period
    totals = history_of(snapshot, None, last, _PERIODS_BEFORE + 1 + len(ahead))
    unknown = {line.period for line in ahead if line.total_q05 is None}
    if lacks_range(briefing.regions):
        unknown.add(briefing.plan.period)
    # Reading every region of every past plan is slow, and only the earliest lack a history.
    store, problem = snapshot.store, snapshot.problem
    for plan in reversed(latest_plans(store, problem, len(totals.periods), last)):
        if plan.period >= briefing.plan.period or not lacks_range(regions_of(store, problem, plan)):
            break
        unknown.add(plan.period)
    return demand_and_budget(_without_ranges(totals, unknown), briefing.plan.period)


def region_history_shown(snapshot: Snapshot, region: str, last: date, count: int) -> History:
    """Return a region's history, without the ranges that an unknown spread voids."""
    history = history_of(snapshot, region, last, count)
    plans = latest_plans(snapshot.store, snapshot.problem, len(history.periods), last)
    rows = rows_of(snapshot.store, snapshot.problem, plans, region)
    return _without_ranges(history, {day for day in rows if lacks_range(rows[day].regions)})


def _without_ranges(history: History, periods: set[date]) -> History:
    void = dict.fromkeys(("q05", "q25", "q75", "q95", "uncalibrated_q05", "uncalibrated_q95"))
    lines = [
        line.model_copy(update=void) if line.period in periods else line for line in history.periods
    ]
    return history.model_copy(update={"periods": lines})


def period_choices(snapshot: Snapshot, about: AboutPeriod) -> list[date]:
    """Return the periods near this one that have a published or a replayed plan."""
    near = periods_near(snapshot.store, about.problem, about.period, NEARBY_PERIODS, replayed=True)
    return sorted({*near, about.period})
