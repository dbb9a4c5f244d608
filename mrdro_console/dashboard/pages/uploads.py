"""Read an uploaded file with the readers of `mrdro import`, to preview it or to import it.

The preview's form carries the file's content, so what is imported is exactly what was previewed,
and the server keeps nothing in between.
"""

import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from pydantic import Base64Bytes, BaseModel

from mrdro.errors import InputError
from mrdro.readers import ReadOptions
from mrdro.readers.options import as_flag
from mrdro_console.dashboard import limits
from mrdro_console.dashboard.context import Context
from mrdro_db.changes.imports import ImportSummary, import_rows, known_sources
from mrdro_db.inputs import input_periods

_ROWS_SHOWN = 8
_FIELDS = {"source": "Forecaster", "date-order": "Dates", "decimal": "Decimal mark"}


class _Upload(BaseModel):
    kind: Literal["forecasts", "observations"]
    filename: str
    content: Base64Bytes
    source: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    save: bool = False


@dataclass(frozen=True)
class Reading:
    """What was read from a file, and what importing it does."""

    summary: ImportSummary
    how: list[str]
    warnings: list[str]
    first_rows: list[dict[Any, Any]]


def upload_fields(filename: str, content: bytes) -> dict[str, str]:
    """Return the form fields that stand for a file."""
    if len(content) > limits.MAX_UPLOAD_BYTES:
        most = limits.MAX_UPLOAD_BYTES // 10**6
        raise InputError(f"A file may have up to {most} MB here. `mrdro import` takes larger ones.")
    plain = re.sub(r"[^\w .()-]", "_", filename)[-60:].lstrip(". ") or "upload"
    return {"filename": plain, "content": base64.b64encode(content).decode()}


def read_upload(context: Context, name: str, fields: Mapping[str, str]) -> Reading:
    """Read the file in a form's `fields`, and import it if they say `save`."""
    from mrdro.readers import read_files  # loads pandas and Arrow, which is slow

    if not fields.get("content"):
        raise InputError("Choose a file that is not empty.")
    upload = _Upload.model_validate({key: text for key, text in fields.items() if text.strip()})
    with context.snapshot(name) as snapshot:
        stored, sources = snapshot.stored, known_sources(snapshot.store, name)
    source = upload.source if upload.kind == "forecasts" else None
    with TemporaryDirectory() as folder:

        def without_folder(*lines: str | None) -> list[str]:
            return [line.replace(f"{folder}/", "") for line in lines if line]

        path = Path(folder, upload_fields(upload.filename, upload.content)["filename"])
        path.write_bytes(upload.content)
        try:
            read = read_files(
                upload.kind,
                [path],
                stored.problem,
                ReadOptions(source=source, date_order=upload.date_order, decimal=upload.decimal),
                known_sources=sources,
                known_periods=lambda: input_periods(context.reader, name),
                retired_regions=stored.retired_regions,
                spelling=_as_field,
            )
        except InputError as error:
            raise InputError(*without_folder(*error.args), "Nothing was imported.") from None
    summary = import_rows(context.writer, stored.problem, upload.kind, read.rows, not upload.save)
    if upload.save:
        context.plan_again(name)
    first = read.rows.drop(columns="file").dropna(axis="columns", how="all").head(_ROWS_SHOWN)
    first = first.assign(region=first["region"].map(snapshot.label)) if len(first) else first
    alike = [f'"{new}" is new. Did you mean "{old}"?' for new, old in summary.lookalikes.items()]
    return Reading(
        summary,
        without_folder(*read.how, *read.summary),
        without_folder(
            *read.warnings,
            *summary.unusual_periods[:3],
            summary.misaligned,
            *summary.implausible,
            *alike,
        ),
        first.astype(object).where(first.notna(), "").to_dict("records"),
    )


def _as_field(option: str, value: str | None = None) -> str:
    """Name an option in a message as the form does, or else as the command that has it does."""
    if option not in _FIELDS:
        return f"`mrdro import {as_flag(option, value)}`"
    return f"“{_FIELDS[option]}”" + (f" as “{value}”" if value and option != "source" else "")
