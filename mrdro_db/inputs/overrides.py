"""The log of overrides: who pinned which region's allocation, when and why.

Rows are only ever added. A region's latest row for a period is in force, and a row without an
amount clears its override.
"""

from datetime import date
from typing import Any

import sqlalchemy as sa

from mrdro.formatting import amount as format_amount
from mrdro.problem import Problem
from mrdro_db import tables as t
from mrdro_db.database import now, reads, writes
from mrdro_db.inputs.revisions import new_revision

_log = t.overrides.c


@reads
def overrides_in_force(
    connection: sa.Connection, problem: str, period: date, revision: int | None = None
) -> dict[str, dict[str, Any]]:
    """Return a period's overrides by region, as they stood at `revision`, or else now."""
    query = sa.select(*_log["region", "amount", "reason", "set_by", "created_at"])
    query = query.where(_log.problem == problem, _log.period == period).order_by(_log.id)
    if revision is not None:
        query = query.where(_log.revision <= revision)
    latest = {row.region: row._asdict() for row in connection.execute(query)}
    return {region: row for region, row in sorted(latest.items()) if row["amount"] is not None}


@reads
def override_amounts(
    connection: sa.Connection, problem: Problem, period: date, revision: int | None = None
) -> dict[int, float]:
    """Return the amounts in force by the region's index, leaving out retired regions."""
    found = overrides_in_force(connection, problem.name, period, revision)
    return {k: found[name]["amount"] for k, name in enumerate(problem.regions) if name in found}


@writes
def log_override(
    connection: sa.Connection,
    problem: str,
    period: date,
    region: str,
    amount: float | None,
    reason: str,
    by: str,
) -> None:
    """Record an override, or with no `amount` its end, as a new revision. Callers hold the lock."""
    did = "cleared the override of" if amount is None else f"set {format_amount(amount)} for"
    note = f"{by} {did} {region} in {period}" + (f": {reason}" if reason else "")
    revision = new_revision(connection, problem, "override", note)
    row = {"problem": problem, "period": period, "region": region, "amount": amount}
    signed = {"reason": reason, "set_by": by, "created_at": now(), "revision": revision}
    connection.execute(t.overrides.insert(), row | signed)
