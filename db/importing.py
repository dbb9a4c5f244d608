"""Add the rows read from files, all or none, leaving out those that are already there."""

import hashlib
from collections import defaultdict, namedtuple
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
import sqlalchemy as sa

from db import tables as t
from db.database import Database, now, reads, writes
from db.intake import take_in
from db.revisions import follow, revise
from db.rows import counts, in_force_order, stamp_of
from db.turns import turn
from mrdro import sizes
from mrdro.errors import counted, listed
from mrdro.problem import Problem

# For each kind: what a row is about within its period, what it says, and when it was said.
KEYS = {"forecasts": ("source", "region"), "observations": ("region",), "budgets": ()}
VALUES = {
    "forecasts": ("mean", "sd", "quantiles", "samples"),
    "observations": ("value",),
    "budgets": ("budget",),
}
STAMPS = {"forecasts": ("issued_at",), "observations": ("reported_at",), "budgets": ()}


@dataclass
class Imported:
    number: int | None = None  # None when nothing was added
    added: int = 0
    revised: int = 0  # of those added: they replace a different value
    outdated: int = 0  # of those added: a later report or forecast already stands
    repeated: int = 0


def import_rows(
    database: Database,
    problem: Problem,
    kind: str,
    rows: pd.DataFrame,
    dry_run: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Imported:
    """Add the `rows` of a `Reading`. `progress` is told how many have just been dealt with."""
    with turn(database, problem.name):
        return _import(database, problem, kind, rows, dry_run, progress or (lambda _: None))


@reads
def known_sources(connection: sa.Connection, problem: str) -> list[str]:
    query = sa.select(t.forecasts.c.source).where(counts(t.forecasts, problem)).distinct()
    return sorted(connection.scalars(query))


@reads
def list_imports(connection: sa.Connection, problem: str, limit: int) -> list[dict[str, Any]]:
    withdrawn = t.imports.c.withdrawn_in.is_not(None).label("withdrawn")
    columns = t.imports.c["id", "created_at", "kind", "added", "origin"]
    query = sa.select(*columns, withdrawn).where(t.imports.c.problem == problem)
    rows = connection.execute(query.order_by(t.imports.c.id.desc()).limit(limit))
    return [row._asdict() for row in rows]


@writes
def _import(
    connection: sa.Connection,
    problem: Problem,
    kind: str,
    rows: pd.DataFrame,
    dry_run: bool,
    progress: Callable[[int], None],
) -> Imported:
    name, table, result = problem.name, t.INPUTS[kind], Imported()
    take_in(connection, name)
    files = {str(file): _digest(part) for file, part in rows.groupby("file", observed=True)}
    # An old file given again must not undo the revisions that came after it.
    seen = _files_seen(connection, name, kind)
    again = rows["file"].isin([file for file, digest in files.items() if seen.get(file) == digest])
    result.repeated = int(again.sum())
    if kind == "forecasts":
        sources = len({*known_sources(connection, name), *rows["source"].unique()})
        sizes.check_size("The number of sources", sources, sizes.MAX_SOURCES, "Check their names.")

    periods, marks = [], dict[str, int]()
    for period, part in (rows[~again] if again.any() else rows).groupby("period", observed=True):
        assert isinstance(period, date)
        new = new_rows(connection, problem, kind, period, _records(part, kind), result)
        if new and not dry_run:
            marks = marks or _open_import(connection, name, kind, files)
            connection.execute(table.insert().values(problem=name, period=period, **marks), new)
            periods.append(period)
        progress(len(part))
    if marks:
        result.number = marks["import_id"]
        this = t.imports.c.id == result.number
        connection.execute(t.imports.update().where(this).values(added=result.added))
        follow(connection, name, kind, set(periods))
    if dry_run:
        connection.rollback()
    return result


def new_rows(
    connection: sa.Connection,
    problem: Problem,
    kind: str,
    period: date,
    offered: Iterable[dict[str, Any]],
    tally: Imported,
) -> list[dict[str, Any]]:
    """Those of one period's rows that say something new."""
    table, keys, zone = t.INPUTS[kind], KEYS[kind], problem.zone
    columns = (*keys, *VALUES[kind], *STAMPS[kind], "received_at")
    Row = namedtuple("Row", columns)  # type: ignore[misc]
    said = slice(len(keys), len(keys) + len(VALUES[kind]))
    query = sa.select(*table.c[columns]).where(
        counts(table, problem.name), table.c.period == period
    )
    held: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for stored in connection.execute(query.order_by(table.c.id)):
        held[stored[: len(keys)]].append(stored)

    new, received = [], now()
    for record in offered:
        row = Row(**record, received_at=received)  # type: ignore[call-arg]
        cell, stamp = held[row[: len(keys)]], stamp_of(row, kind)
        if cell:
            standing = in_force_order(cell, kind, zone)[-1][1]
            twins = [standing] if stamp is None else [r for r in cell if stamp_of(r, kind) == stamp]
            if twins and twins[-1][said] == row[said]:
                tally.repeated += 1
                continue
            if standing[said] != row[said]:
                stands = in_force_order([*cell, row], kind, zone)[-1][1] is row
                tally.revised += stands
                tally.outdated += not stands
        cell.append(row)
        new.append(record)
    tally.added += len(new)
    return new


def record_import(
    connection: sa.Connection,
    problem: str,
    kind: str,
    origin: str,
    files: dict[str, str],
    added: int,
) -> int:
    insert = t.imports.insert().returning(t.imports.c.id)
    values = {"problem": problem, "kind": kind, "origin": origin, "files": files, "added": added}
    number: int = connection.scalars(insert, values | {"created_at": now()}).one()
    return number


def _open_import(
    connection: sa.Connection, problem: str, kind: str, files: dict[str, str]
) -> dict[str, int]:
    origin = listed([Path(file).name for file in files], 3)
    number = record_import(connection, problem, kind, origin, files, 0)
    text = f"Import {number}: {kind} from {counted(len(files), 'file')}"
    return {"import_id": number, "taken_in": revise(connection, problem, "import", text)}


def _files_seen(connection: sa.Connection, problem: str, kind: str) -> dict[str, str]:
    """What each file held when last imported. A withdrawal may have taken any of that away."""
    withdrawals = (t.revisions.c.problem == problem) & (t.revisions.c.kind == "withdraw")
    since = connection.scalar(sa.select(sa.func.max(t.revisions.c.created_at)).where(withdrawals))
    query = sa.select(t.imports.c.files).where(
        t.imports.c.problem == problem, t.imports.c.kind == kind
    )
    if since is not None:
        query = query.where(t.imports.c.created_at > since)
    earlier = connection.scalars(query.order_by(t.imports.c.id))
    return {file: digest for files in earlier for file, digest in files.items()}


def _digest(rows: pd.DataFrame) -> str:
    digest = hashlib.sha256()
    for start in range(0, len(rows), 20_000):
        hashes = pd.util.hash_pandas_object(
            rows[start : start + 20_000], index=False, categorize=False
        )
        digest.update(hashes.to_numpy().tobytes())
    return digest.hexdigest()


def _records(rows: pd.DataFrame, kind: str) -> list[dict[str, Any]]:
    names = [*KEYS[kind], *VALUES[kind], *STAMPS[kind]]
    columns = [rows[name].astype(object).where(rows[name].notna(), None).tolist() for name in names]
    records = [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]
    for name in STAMPS[kind]:
        for record in records:
            record[name] = record[name] and record[name].to_pydatetime(warn=False)
    return records
