"""The command that shows why each source stands where it does."""

from datetime import date
from itertools import groupby
from statistics import fmean
from typing import Annotated, Any

from typer import Option

from console.cli.options import Format, Formats, ProblemName, iso_date, open_problem
from console.cli.output import Rows, progress, say, show
from mrdro.errors import InputError, suggest

_RECORD = {"error": "Recent error", "bias": "Bias", "coverage": "In 90% range"}
_BY_REGION = {"period": "", "region": "Region", "source": "Source", "trust": "Trust"}
_BY_REGION |= {"median": "Forecast", **_RECORD, "implausible": "Left out"}
_BY_SOURCE = {"source": "Source", "regions": "Regions", "trust": "Mean trust", **_RECORD}
_MOST_LINES = 60


def trust(
    problem: ProblemName = None,
    period: Annotated[
        date | None,
        Option(parser=iso_date, metavar="DATE", help="As this period's plan had it, not as now."),
    ] = None,
    region: Annotated[str | None, Option(metavar="NAME", help="Only this region.")] = None,
    source: Annotated[str | None, Option(metavar="NAME", help="Only this source.")] = None,
    form: Format = "table",
) -> None:
    """Show how far each source is trusted, with its recent error, bias and coverage."""
    from flows.operations.trust import trust_in

    database, stored = open_problem(problem)
    with progress("Learning"):
        period, rows = trust_in(database, stored.problem.name, period)
    for key, wanted in (("region", region), ("source", source)):
        if wanted is not None:
            known = {row[key] for row in rows}
            if wanted not in known:
                hint = suggest(wanted, known)
                raise InputError(f'{period} has no forecast with {key} "{wanted}".{hint}')
            rows = [row for row in rows if row[key] == wanted]
    show_trust(period, rows, form, in_full=region is not None or source is not None)


def show_trust(period: date, rows: Rows, form: Formats, in_full: bool = False) -> None:
    say(f"Trust for {period}, learned from the periods before it", "bold")
    if form != "table" or in_full or len(rows) <= _MOST_LINES:
        ordered = sorted(rows, key=lambda row: (row["region"], -row["trust"]))
        show([{**row, "period": period} for row in ordered], _BY_REGION, form)
    else:
        by_source = groupby(sorted(rows, key=lambda row: row["source"]), lambda row: row["source"])
        means = [_averaged(source, list(own)) for source, own in by_source]
        show(sorted(means, key=lambda row: -row["trust"]), _BY_SOURCE, form)
        say("These are means over each source's regions. For more, add --region or --source.")
    say("Error is the mean distance from observed demand. A bias above 0 runs high.")


def _averaged(source: str, rows: Rows) -> dict[str, Any]:
    known = {key: [row[key] for row in rows if row[key] is not None] for key in ("trust", *_RECORD)}
    means = {key: fmean(values) if values else None for key, values in known.items()}
    return {"source": source, "regions": len(rows), **means}
