"""The routes for a plan's moves, and for the outlook over the open periods."""

from mrdro.results.headline import Headline, what_is_coming
from mrdro.results.rows import Move, OutlookLine
from mrdro_console.dashboard.api.common import (
    AboutPlan,
    AboutProblem,
    Name,
    Paged,
    PageRequest,
    Paging,
    Period,
    RunNumber,
    Search,
    about_plan,
    matches,
)
from mrdro_console.dashboard.context import AppContext, Snapshot
from mrdro_db.queries.plan_history import outlook_of
from mrdro_db.queries.plans import moves_of, regions_of


class Moves(AboutPlan):
    summary: str
    """The moves in a sentence. Its wording, and that of `notes`, may change between versions."""
    notes: list[str]
    proved_least: bool | None
    """Whether no shorter routes exist. Null for a plan of the first release, which has no moves."""
    moves: list[Move]
    """Largest first."""
    paging: Paging


class Outlook(AboutProblem):
    summary: str
    periods: list[OutlookLine]
    """The open periods that have a plan, earliest first."""


def moves(
    context: AppContext,
    name: Name,
    page_request: Paged,
    period: Period = None,
    run: RunNumber = None,
    search: Search = "",
) -> Moves:
    """Who sends how much to whom, to get from the holdings to a period's plan."""
    with context.snapshot(name) as snapshot:
        plan, store, problem = snapshot.plan(period, run), snapshot.store, snapshot.problem
        headline = Headline(plan, regions_of(store, problem, plan), moves_of(store, problem, plan))
        return page_of_moves(snapshot, headline, page_request, search)


def page_of_moves(
    snapshot: Snapshot, headline: Headline, page_request: PageRequest, search: str
) -> Moves:
    """Return one page of the transfers to or from the regions that match `search`."""
    found = [
        move
        for move in sorted(headline.moves, key=lambda move: -move.amount)
        if matches(search, move.from_region, move.from_label, move.to_region, move.to_label)
    ]
    return Moves(
        **about_plan(snapshot, headline.plan),
        summary=headline.moving,
        notes=headline.notes_on_moves,
        proved_least=headline.plan.moves_proved_least,
        moves=page_request.of(found),
        paging=page_request.paging(len(found)),
    )


def outlook(context: AppContext, name: Name) -> Outlook:
    """Total demand against the budget in each open period, and the regions most at risk."""
    with context.snapshot(name) as snapshot:
        lines = outlook_of(snapshot.store, snapshot.problem)
    summary = what_is_coming(lines, snapshot.problem.unit, snapshot.problem.whole_units)
    return Outlook(**snapshot.about, summary=summary, periods=lines)
