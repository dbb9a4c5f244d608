"""Store the rows read from files in one transaction, skipping those that are already stored."""

from __future__ import annotations

import hashlib
from collections import defaultdict, namedtuple
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import date
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from mrdro import sizes
from mrdro.anomalies import lookalike, misaligned_dates
from mrdro.formatting import counted, listed
from mrdro.problem import Problem
from mrdro.readers.options import as_lists
from mrdro.row_wording import EXAMPLES, describe_key, describe_value, example_rows
from mrdro.timeline.versions import row_in_force, stated_time
from mrdro_db import tables as t
from mrdro_db.bulk_insert import bulk_insert, without_row_checks
from mrdro_db.changes.import_checks import implausible
from mrdro_db.changes.import_log import ImportLog
from mrdro_db.changes.intake import take_in
from mrdro_db.database import Database, now, reads, writes
from mrdro_db.inputs import (
    KEY_COLUMNS,
    TIME_COLUMNS,
    VALUE_COLUMNS,
    input_periods,
    is_active,
    new_revision,
)
from mrdro_db.inputs.unusual_periods import unusual_periods
from mrdro_db.locks import problem_lock
from mrdro_db.results.invalidation import invalidate_results

# pandas loads Arrow, which must come after `mrdro.readers` has chosen its allocator.
if TYPE_CHECKING:
    import pandas as pd

_BATCH = 20_000  # rows held as Python objects at a time


@dataclass
class ImportSummary:
    """The counts and warnings that summarise one import."""

    number: int | None = None  # None when nothing was added
    added: int = 0
    revised: int = 0  # of those added: they replace a different value
    outdated: int = 0  # of those added: a later report or forecast takes precedence
    confirmed: int = 0  # of those added: the current value again, with another time
    repeated: int = 0
    superseded: int = 0  # of those repeated: revised since their file was last imported
    new_sources: list[str] = field(default_factory=list)
    lookalikes: dict[str, str] = field(default_factory=dict)  # new source → a known one
    unusual_periods: list[str] = field(default_factory=list)
    misaligned: str | None = None  # a warning that forecasts and observations differ in their dates
    copy_of: int | None = None  # an earlier import that had the same rows as one of the files
    examples: list[str] = field(default_factory=list)  # rows, as understood
    replacements: list[str] = field(default_factory=list)  # the first of `revised`
    implausible: list[str] = field(default_factory=list)  # warnings, from what was known before


def import_rows(
    database: Database,
    problem: Problem,
    kind: str,
    rows: pd.DataFrame,
    dry_run: bool = False,
    progress: Callable[[int], None] | None = None,
) -> ImportSummary:
    """Store the `rows` that `read_files` returned, all or none, and return a summary.

    `progress` is called after each batch with its number of rows. A dry run stores nothing.
    """
    with problem_lock(database, problem.name):
        return store_rows(database, problem, kind, rows, dry_run, progress or (lambda _: None))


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
def store_rows(
    connection: sa.Connection,
    problem: Problem,
    kind: str,
    rows: pd.DataFrame,
    dry_run: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> ImportSummary:
    """Do the same as `import_rows`, for a caller that holds the problem's lock."""
    name, table, result = problem.name, t.INPUTS[kind], ImportSummary()
    take_in(connection, name)
    if kind == "forecasts":
        known, given = known_sources(connection, name), rows["source"].unique()
        result.new_sources = sorted(set(given) - set(known))
        sources = len(known) + len(result.new_sources)
        sizes.check_size("The number of sources", sources, sizes.MAX_SOURCES, "Check their names.")
        # Similar names within one import are deliberate, so compare only with the other sources.
        others = set(known) - set(given)
        close = {new: lookalike(new, others) for new in result.new_sources}
        result.lookalikes = {new: other for new, other in close.items() if other}
    given_periods = list(rows["period"].unique())
    result.unusual_periods = unusual_periods(connection, problem, given_periods)
    if kind in ("forecasts", "observations"):
        dates = {
            each: input_periods(connection, name, [each]) for each in ("forecasts", "observations")
        }
        dates[kind] += given_periods
        result.misaligned = misaligned_dates(*dates.values())
    result.examples = example_rows(rows)
    result.implausible = implausible(connection, name, kind, rows)
    files, earlier = _file_digests(rows), _files_imported(connection, name, kind)
    last_held = {file: digest for _, file, digest in earlier}
    unchanged = [file for file, digest in files.items() if last_held.get(file) == digest]
    changed_digests = {files[file] for file in files.keys() - unchanged}
    result.copy_of = next(
        (number for number, _, digest in earlier if digest in changed_digests), None
    )

    log, import_columns = ImportLog(connection, problem, kind), dict[str, int]()
    batches = _group_positions(
        rows["period"], rows["file"].isin(unchanged), _source_blocks(rows, problem)
    )
    to_store = rows[[*KEY_COLUMNS[kind], *VALUE_COLUMNS[kind], *TIME_COLUMNS[kind]]]
    is_large = len(rows) > _BATCH and not dry_run
    with without_row_checks(connection, table) if is_large else nullcontext():
        for (period, file_unchanged, _), positions in batches.items():
            batch = to_store.iloc[positions]
            columns = as_lists(batch)
            new = _new_positions(connection, problem, kind, period, columns, result, file_unchanged)
            if new and not dry_run:
                import_columns = import_columns or _start_import(connection, name, kind, files)
                log.will_change(period)
                if len(new) < len(batch):
                    columns = as_lists(batch.iloc[new])
                filled = {k: cells for k, cells in columns.items() if cells != [None] * len(cells)}
                bulk_insert(
                    connection, table, {"problem": name, "period": period, **import_columns}, filled
                )
            progress(len(positions))
    if dry_run:
        connection.rollback()
    elif import_columns:
        result.number = import_columns["import_id"]
        this = t.imports.c.id == result.number
        connection.execute(t.imports.update().where(this).values(added=result.added))
        invalidate_results(connection, name, kind, log.periods)
        added = counted(result.added, "row")
        log.write(f"Import {result.number}: {added} from {_origin(files)}.")
        if is_large and connection.dialect.name == "postgresql":
            # Queries would be planned for the table's old size until PostgreSQL next looks at it.
            connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {table.name} (problem, period)")
    elif changed_digests:
        # No row was added, but the next import must know what each file last held.
        record_import(connection, name, kind, _origin(files), files, 0)
    return result


def new_rows(
    connection: sa.Connection,
    problem: Problem,
    kind: str,
    period: date,
    incoming: Sequence[dict[str, Any]],
    counts: ImportSummary,
) -> list[dict[str, Any]]:
    """Return those of one period's incoming rows that should be stored, and update `counts`."""
    names = (*KEY_COLUMNS[kind], *VALUE_COLUMNS[kind], *TIME_COLUMNS[kind])
    columns = {name: [row[name] for row in incoming] for name in names}
    return [incoming[k] for k in _new_positions(connection, problem, kind, period, columns, counts)]


def _new_positions(
    connection: sa.Connection,
    problem: Problem,
    kind: str,
    period: date,
    columns: dict[str, list[Any]],
    counts: ImportSummary,
    file_unchanged: bool = False,
) -> list[int]:
    """Return the positions of one period's rows that should be stored, and update `counts`.

    `columns` holds the rows' key, value and time columns, in that order. A row that repeats the
    current value is skipped. If its file is unchanged since it was last imported, a row that
    repeats an older value is skipped too, so that importing the file again does not undo later
    revisions. Withdrawn rows do not count as stored.
    """
    table, zone, width = t.INPUTS[kind], problem.zone, len(KEY_COLUMNS[kind])
    Row = namedtuple("Row", [*columns, "received_at"])  # type: ignore[misc]
    values = slice(width, width + len(VALUE_COLUMNS[kind]))
    query = sa.select(*table.c[Row._fields]).where(
        is_active(table, problem.name), table.c.period == period
    )
    if kind == "forecasts" and len(sources := set(columns["source"])) <= sizes.MAX_SOURCES:
        query = query.where(table.c.source.in_(sources))
    stored_by_key: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for stored in connection.execute(query.order_by(table.c.id)).all():
        stored_by_key[stored[:width]].append(stored)

    key_columns = [columns[name] for name in KEY_COLUMNS[kind]]
    # Distinct hashes show that no key repeats, and are far cheaper to hold than the keys.
    hashes = list(map(hash, zip(*key_columns, strict=True)))
    if not stored_by_key and len(set(hashes)) == len(hashes) > 0:  # the usual case: all are new
        counts.added += len(hashes)
        return list(range(len(hashes)))
    new, received, keys = [], now(), list(zip(*key_columns, strict=True))
    timed = {key for name in TIME_COLUMNS[kind] for key in compress(keys, columns[name])}
    for position, cells in enumerate(zip(*columns.values(), strict=True)):
        versions = stored_by_key[key := cells[:width]]
        if len(versions) == 1 and versions[0][:-1] == cells:  # the usual repeat, found quickly
            counts.repeated += 1
            continue
        row = Row._make((*cells, received))
        if versions:
            timestamp = stated_time(row)
            current = row_in_force(versions, zone)
            # Compare an untimed row with the current value, unless the import has timed rows for
            # the same key. Then compare each row with the last one that has the same time.
            same_time = [r for r in versions if stated_time(r) == timestamp]
            latest = same_time[-1:] if key in timed else [current]
            if any(r[values] == row[values] for r in latest):
                counts.repeated += 1
                continue
            if file_unchanged and any(
                r[values] == row[values] for r in (same_time if timestamp else versions)
            ):
                counts.repeated += 1
                counts.superseded += current[values] != row[values]
                continue
            if current[values] == row[values]:
                counts.confirmed += 1
            elif row_in_force([*versions, row], zone) is row:
                counts.revised += 1
                if len(counts.replacements) < EXAMPLES:
                    given = {"period": period, **row._asdict()}
                    counts.replacements.append(
                        f"{describe_key(given)}: {describe_value(given)}, in place of "
                        f"{describe_value(current._asdict())}"
                    )
            else:
                counts.outdated += 1
        versions.append(row)
        new.append(position)
    counts.added += len(new)
    return new


def record_import(
    connection: sa.Connection,
    problem: str,
    kind: str,
    origin: str,
    files: dict[str, str],
    added: int,
) -> int:
    """Add a row to the `imports` table, and return its number. `files` maps paths to digests."""
    insert = t.imports.insert().returning(t.imports.c.id)
    values = {"problem": problem, "kind": kind, "origin": origin, "files": files, "added": added}
    return int(connection.scalars(insert, values | {"created_at": now()}).one())


def _start_import(
    connection: sa.Connection, problem: str, kind: str, files: dict[str, str]
) -> dict[str, int]:
    """Record a new import and revision, and return the column values that link rows to them."""
    number = record_import(connection, problem, kind, _origin(files), files, 0)
    text = f"Import {number}: {kind} from {counted(len(files), 'file')}"
    return {"import_id": number, "taken_in": new_revision(connection, problem, "import", text)}


def _origin(files: Iterable[str]) -> str:
    return listed([Path(file).name for file in files], 3)


def _files_imported(
    connection: sa.Connection, problem: str, kind: str
) -> list[tuple[int, str, str]]:
    """Return (import number, path, digest) for the files of imports not withdrawn, oldest first."""
    imports = t.imports.c
    query = sa.select(imports.id, imports.files).where(
        imports.problem == problem, imports.kind == kind, imports.withdrawn_in.is_(None)
    )
    earlier = connection.execute(query.order_by(imports.id))
    return [(number, *file) for number, files in earlier for file in files.items()]


def _file_digests(rows: pd.DataFrame) -> dict[str, str]:
    """Hash each file's parsed rows, so that a copy matches even under another name or format."""
    import pandas as pd

    digests, values = {}, rows.drop(columns="file")
    for name in values.columns.intersection(["source", "region", "period", "quantiles", "samples"]):
        # The hashes are the same, but a value that repeats is hashed once in each part.
        if name not in VALUE_COLUMNS["forecasts"] or values[name].isna().all():
            codes, distinct = values[name].factorize(use_na_sentinel=False)
            values[name] = pd.Categorical.from_codes(codes, pd.Index(list(map(str, distinct))))
    for file, positions in _group_positions(rows["file"]).items():
        digest = hashlib.sha256()
        for start in range(0, len(positions), step := 10 * _BATCH):
            part = values.iloc[positions[start : start + step]]
            hashes = pd.util.hash_pandas_object(part, index=False, categorize=False)
            digest.update(hashes.to_numpy().tobytes())
        digests[file] = digest.hexdigest()
    return digests


def _source_blocks(rows: pd.DataFrame, problem: Problem) -> pd.Series:
    """Group the sources into numbered blocks, so that one period of a block fits in a batch."""
    import pandas as pd

    if "source" not in rows:
        return pd.Series(0, rows.index)
    codes, _ = pd.factorize(rows["source"])
    return pd.Series(codes // max(_BATCH // len(problem.regions), 1), rows.index)


def _group_positions(*columns: pd.Series) -> dict[Any, Any]:
    """Return the row positions for each combination of values, without copying the rows."""
    return dict(columns[0].groupby(list(columns)).indices)
