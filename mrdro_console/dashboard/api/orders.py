"""The routes for a plan's moves, and for the outlook over the open periods."""

from mrdro.results import headline
from mrdro_console.dashboard.api.common import (
    AboutPlan,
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
from mrdro_db.queries.plans import Record, read_allocations
from mrdro_flows.operations.models import AboutProblem
from mrdro_flows.operations.orders import Move, OutlookLine, labelled, moves_of, outlook_of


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
        return page_of_moves(snapshot, snapshot.plan(period, run), page_request, search)


def page_of_moves(snapshot: Snapshot, run: Record, page_request: PageRequest, search: str) -> Moves:
    """Return one page of the transfers to or from the regions that match `search`."""
    regions = labelled(snapshot.problem, read_allocations(snapshot.store, run["id"]))
    transfers = moves_of(snapshot.store, snapshot.problem, run)
    rows = [dict(move) for move in transfers]
    found = [
        move
        for move in sorted(transfers, key=lambda move: -move.amount)
        if matches(search, move.from_region, move.from_label, move.to_region, move.to_label)
    ]
    return Moves(
        **about_plan(snapshot, run),
        summary=headline.what_moves(run, regions, rows, run["settings"]["unit"]),
        notes=headline.notes_on_moves(run, regions, rows),
        proved_least=run["moves_proved_least"],
        moves=page_request.of(found),
        paging=page_request.paging(len(found)),
    )


def outlook(context: AppContext, name: Name) -> Outlook:
    """Total demand against the budget in each open period, and the regions most at risk."""
    with context.snapshot(name) as snapshot:
        lines = outlook_of(snapshot.store, snapshot.problem)
    summary = headline.what_is_coming([dict(line) for line in lines], snapshot.problem.unit)
    return Outlook(**snapshot.about, summary=summary, periods=lines)
