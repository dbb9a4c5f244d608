"""What several pages need besides their route's response."""

from datetime import date

from mrdro.results.headline import Headline
from mrdro_console.dashboard.api.common import NEARBY_PERIODS, AboutPeriod
from mrdro_console.dashboard.api.history import history_of
from mrdro_console.dashboard.charts.parts import Figure
from mrdro_console.dashboard.charts.plan import demand_and_budget
from mrdro_console.dashboard.context import Snapshot
from mrdro_db.inputs import first_open_period
from mrdro_db.queries.plans import periods_near

_PERIODS_BEFORE, _PERIODS_AFTER = 14, 10  # in the picture beside the headline


def headline_chart(snapshot: Snapshot, briefing: Headline) -> Figure:
    """Plot total demand against the budget, from just before a plan to the end of its outlook."""
    is_open = briefing.plan.period >= first_open_period(snapshot.store, snapshot.problem)
    ahead = briefing.outlook[:_PERIODS_AFTER] if is_open else []
    last = ahead[-1].period if ahead else briefing.plan.period
    totals = history_of(snapshot, None, last, _PERIODS_BEFORE + 1 + len(ahead))
    return demand_and_budget(totals, briefing.plan.period)


def period_choices(snapshot: Snapshot, about: AboutPeriod) -> list[date]:
    """Return the periods near this one that have a published or a replayed plan."""
    near = periods_near(snapshot.store, about.problem, about.period, NEARBY_PERIODS, replayed=True)
    return sorted({*near, about.period})
