"""Add the rows read from files, all or none, leaving out those that are already there."""

import functools
import hashlib
from collections import defaultdict, namedtuple
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import sqlalchemy as sa

from db import tables as t
from db.database import Database, now, reads, writes
from db.inputs.intake import take_in
from db.inputs.revisions import invalidate_results, new_revision
from db.inputs.rows import in_order_of_precedence, is_active, stated_time
from db.locks import problem_lock
from db.queries.unusual_periods import unusual_periods
from mrdro import sizes
from mrdro.anomalies import lookalike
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
_ROWS_A_STATEMENT = 200
_BATCH = 20_000  # rows held as Python objects at a time


@dataclass
class Imported:
    number: int | None = None  # None when nothing was added
    added: int = 0
    revised: int = 0  # of those added: they replace a different value
    outdated: int = 0  # of those added: a later report or forecast already stands
    confirmed: int = 0  # of those added: the value that stands, said at another time
    repeated: int = 0
    superseded: int = 0  # of those repeated: revised since their file was last imported
    new_sources: list[str] = field(default_factory=list)
    lookalikes: dict[str, str] = field(default_factory=dict)  # new source → a known one
    odd_periods: list[str] = field(default_factory=list)
    copy_of: int | None = None  # an earlier import that had the same rows as one of the files


def import_rows(
    database: Database,
    problem: Problem,
    kind: str,
    rows: pd.DataFrame,
    dry_run: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Imported:
    """Add the `rows` of a `Reading`. `progress` is told how many have just been dealt with."""
    with problem_lock(database, problem.name):
        return _import(database, problem, kind, rows, dry_run, progress or (lambda _: None))


@reads
def known_sources(connection: sa.Connection, problem: str) -> list[str]:
    query = sa.select(t.forecasts.c.source).where(is_active(t.forecasts, problem)).distinct()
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
    if kind == "forecasts":
        known, given = known_sources(connection, name), rows["source"].unique()
        result.new_sources = sorted(set(given) - set(known))
        sources = len(known) + len(result.new_sources)
        sizes.check_size("The number of sources", sources, sizes.MAX_SOURCES, "Check their names.")
        # Names that share a file are meant to differ.
        others = set(known) - set(given)
        close = {new: lookalike(new, others) for new in result.new_sources}
        result.lookalikes = {new: other for new, other in close.items() if other}
    result.odd_periods = unusual_periods(connection, problem, rows["period"].unique())
    files, earlier = _digests(rows), _files_imported(connection, name, kind)
    last_held = {file: digest for _, file, digest in earlier}
    unchanged = [file for file, digest in files.items() if last_held.get(file) == digest]
    fresh = {files[file] for file in files.keys() - unchanged}
    result.copy_of = next((number for number, _, digest in earlier if digest in fresh), None)

    periods, marks = set[date](), dict[str, int]()
    batches = _groups(rows["period"], rows["file"].isin(unchanged), _source_blocks(rows, problem))
    for (period, again, _), places in batches.items():
        offered = _records(rows.iloc[places], kind)
        new = new_rows(connection, problem, kind, period, offered, result, bool(again))
        if new and not dry_run:
            marks = marks or _open_import(connection, name, kind, files)
            _insert(connection, table, {"problem": name, "period": period, **marks}, new)
            periods.add(period)
        progress(len(places))
    if dry_run:
        connection.rollback()
    elif marks:
        result.number = marks["import_id"]
        this = t.imports.c.id == result.number
        connection.execute(t.imports.update().where(this).values(added=result.added))
        invalidate_results(connection, name, kind, periods)
    elif fresh:
        # It says nothing new, but the next import must know what each file last held.
        record_import(connection, name, kind, _origin(files), files, 0)
    return result


def new_rows(
    connection: sa.Connection,
    problem: Problem,
    kind: str,
    period: date,
    offered: Sequence[dict[str, Any]],
    tally: Imported,
    again: bool = False,
) -> list[dict[str, Any]]:
    """Those of one period's rows that say something new.

    Rows given `again`, in a file that has not changed, must not undo the revisions made since. They
    are new only where they have been withdrawn.
    """
    table, keys, zone = t.INPUTS[kind], KEYS[kind], problem.zone
    columns = (*keys, *VALUES[kind], *STAMPS[kind], "received_at")
    Row = namedtuple("Row", columns)  # type: ignore[misc]
    said = slice(len(keys), len(keys) + len(VALUES[kind]))
    query = sa.select(*table.c[columns]).where(
        is_active(table, problem.name), table.c.period == period
    )
    if kind == "forecasts" and len(sources := {r["source"] for r in offered}) <= sizes.MAX_SOURCES:
        query = query.where(table.c.source.in_(sources))
    held: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for stored in connection.execute(query.order_by(table.c.id)):
        held[stored[: len(keys)]].append(stored)

    new, received = [], now()
    rows = [(r, Row(**r, received_at=received)) for r in offered]  # type: ignore[call-arg]
    timed = {row[: len(keys)] for _, row in rows if stated_time(row, kind)}
    for record, row in rows:
        key, stamp = row[: len(keys)], stated_time(row, kind)
        if cell := held[key]:
            standing = in_order_of_precedence(cell, kind, zone)[-1][1]
            # A row with no time speaks of what stands, unless it came beside one that has a time.
            twins = [r for r in cell if stated_time(r, kind) == stamp]
            latest = twins[-1:] if key in timed else [standing]
            if any(r[said] == row[said] for r in latest):
                tally.repeated += 1
                continue
            if again and any(r[said] == row[said] for r in (twins if stamp else cell)):
                tally.repeated += 1
                tally.superseded += standing[said] != row[said]
                continue
            if standing[said] == row[said]:
                tally.confirmed += 1
            elif in_order_of_precedence([*cell, row], kind, zone)[-1][1] is row:
                tally.revised += 1
            else:
                tally.outdated += 1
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


def _insert(
    connection: sa.Connection, table: sa.Table, shared: dict[str, Any], rows: list[dict[str, Any]]
) -> None:
    """Insert by way of the driver: binding each cell costs SQLAlchemy as much as the insert."""
    dialect = connection.dialect
    columns = {name: [value] * len(rows) for name, value in shared.items()}
    columns |= {name: [row[name] for row in rows] for name in rows[0]}
    for name, values in columns.items():
        if bind := table.c[name].type.dialect_impl(dialect).bind_processor(dialect):
            columns[name] = list(map(functools.cache(bind), values))
    marks = ", ".join(["?" if dialect.paramstyle == "qmark" else "%s"] * len(columns))
    cells = tuple(chain.from_iterable(zip(*columns.values(), strict=True)))
    for start in range(0, len(cells), step := _ROWS_A_STATEMENT * len(columns)):
        some = cells[start : start + step]
        tuples = ", ".join([f"({marks})"] * (len(some) // len(columns)))
        statement = f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES {tuples}"
        connection.exec_driver_sql(statement, some)


def _open_import(
    connection: sa.Connection, problem: str, kind: str, files: dict[str, str]
) -> dict[str, int]:
    number = record_import(connection, problem, kind, _origin(files), files, 0)
    text = f"Import {number}: {kind} from {counted(len(files), 'file')}"
    return {"import_id": number, "taken_in": new_revision(connection, problem, "import", text)}


def _origin(files: Iterable[str]) -> str:
    return listed([Path(file).name for file in files], 3)


def _files_imported(
    connection: sa.Connection, problem: str, kind: str
) -> list[tuple[int, str, str]]:
    """The import, path and digest of each file that has not been withdrawn, oldest first."""
    imports = t.imports.c
    query = sa.select(imports.id, imports.files).where(
        imports.problem == problem, imports.kind == kind, imports.withdrawn_in.is_(None)
    )
    earlier = connection.execute(query.order_by(imports.id))
    return [(number, *file) for number, files in earlier for file in files.items()]


def _digests(rows: pd.DataFrame) -> dict[str, str]:
    """For each file, a digest of what its rows say, whatever its name or format."""
    digests, said = {}, rows.drop(columns="file")
    for file, places in _groups(rows["file"]).items():
        digest = hashlib.sha256()
        for start in range(0, len(places), _BATCH):
            part = said.iloc[places[start : start + _BATCH]]
            hashes = pd.util.hash_pandas_object(part, index=False, categorize=False)
            digest.update(hashes.to_numpy().tobytes())
        digests[file] = digest.hexdigest()
    return digests


def _source_blocks(rows: pd.DataFrame, problem: Problem) -> pd.Series:
    """Numbers that part the sources, so that one period of a block makes about a batch of rows."""
    if "source" not in rows:
        return pd.Series(0, rows.index)
    codes, _ = pd.factorize(rows["source"])
    return pd.Series(codes // max(_BATCH // len(problem.regions), 1), rows.index)


def _groups(*columns: pd.Series) -> dict[Any, Any]:
    """The places of the rows that agree in these columns. Grouping the rows would copy them all."""
    return dict(columns[0].groupby(list(columns)).indices)


def _records(rows: pd.DataFrame, kind: str) -> list[dict[str, Any]]:
    names = [*KEYS[kind], *VALUES[kind]]
    columns = [rows[name].astype(object).where(rows[name].notna(), None).tolist() for name in names]
    for name in STAMPS[kind]:
        # Times repeat, so each is converted once. A missing one has the code -1.
        codes, times = rows[name].factorize()
        moments = [*pd.DatetimeIndex(times).to_pydatetime(), None]
        names.append(name)
        columns.append([moments[code] for code in codes.tolist()])
    return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]
