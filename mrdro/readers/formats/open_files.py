"""Find the files to import, detect the format of each from its content, and open it."""

import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from mrdro import sizes
from mrdro.errors import InputError, suggest
from mrdro.formatting import listed
from mrdro.readers.file_report import FileReport, raise_faults
from mrdro.readers.formats import archives, csv_tsv, excel, json_records, parquet
from mrdro.readers.formats.encoding import detect_encoding_and_count_lines
from mrdro.readers.formats.input_file import InputFile
from mrdro.readers.formats.table import OpenRequest, Table

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".jsonl", ".ndjson")
_NOT_DATA = (".md", ".toml", ".yml", ".yaml", "")
_JSON = (".json", ".jsonl", ".ndjson")
# The first bytes of bzip2, xz, Zstandard, 7-Zip and RAR files.
_OTHER_ARCHIVES = (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a")
_EUROSTAT = re.compile(rb"(?:\xef\xbb\xbf)?[\w,]+\\(?:time|time_period|geo)\t", re.IGNORECASE)


def find_files(
    paths: Sequence[Path], open_archives: ExitStack
) -> tuple[list[InputFile], list[str]]:
    """Expand files, folders and zip archives into distinct files, and warn of any passed over.

    Each archive is kept open until `open_archives` is closed.
    """
    files, faults, warnings = [], [], []

    def unzipped(file: InputFile) -> list[InputFile] | None:
        """Return the tables in a zip archive, or None if the file is something else."""
        members = archives.zip_members(file, open_archives)
        if members is None or not all(member.is_packed for member in members):
            return members  # no archive, or a refused one
        return tables_among(members, file.path)

    def tables_among(entries: list[InputFile], folder: Path) -> list[InputFile]:
        tables, others = [], []
        for entry in entries:
            is_zip = entry.suffix == ".zip" and not entry.is_packed
            if _is_table(entry):
                tables.append(entry)
            elif is_zip and (members := unzipped(entry)):
                tables += members
            elif entry.suffix not in _NOT_DATA or entry.path.is_dir():
                others.append(str(entry.path.relative_to(folder)))
        if others:
            remedy = "name it in the command" if folder.is_dir() else "unpack it"
            warnings.append(f"{folder}: passed over {listed(others)}. To read one, {remedy}.")
        return tables

    for path in paths:
        if path.is_file():
            found = unzipped(file := InputFile.on_disk(path))
            files += [file] if found is None else found
        elif path.is_dir():
            found = tables_among(list(map(InputFile.on_disk, sorted(_entries_in(path)))), path)
            files += found
        elif path.exists():
            raise InputError(f"{path}: a pipe or device cannot be read. Save it as a file first.")
        else:
            near, found = (other.name for other in path.parent.glob("*")), None
            faults.append(f"{path}: there is no such file or folder.{suggest(path.name, near)}")
        if found == []:
            holder = "folder" if path.is_dir() else "archive"
            faults.append(f"{path}: the {holder} has none of {listed(SUFFIXES, len(SUFFIXES))}.")
    raise_faults(faults)
    return list({file.path.resolve(): file for file in files}.values()), warnings


def open_table(request: OpenRequest) -> Table:
    """Open a file as Parquet, a workbook, JSON or CSV, going mainly by its first bytes."""
    file, report = request.file, request.report
    report.check_size("the size in bytes", file.size, sizes.MAX_FILE_BYTES)
    if file.start(2) == archives.GZIP:
        file = archives.gunzipped(file, report)
    start = file.start(262)
    if start.startswith((archives.GZIP, *_OTHER_ARCHIVES)) or start[257:] == b"ustar":
        raise report.fatal("only a plain .zip or .gz archive can be read. Unpack it first.")
    if start.startswith((b"PAR1", archives.ZIP, b"\xd0\xcf\x11\xe0")):
        request = replace(request, file=archives.seekable(file, report))
        return (parquet if start.startswith(b"PAR1") else excel).open_table(request)
    if _EUROSTAT.match(start):
        file = _eurostat_as_csv(file, report)
    request = replace(request, file=file)
    is_array = json_records.is_array(file)
    encoding, lines = detect_encoding_and_count_lines(
        file, report, request.options.encoding, request.names, has_rows_on_lines=not is_array
    )
    with file.text(encoding) as text:
        opening = text.read(1_000).lstrip()
    if is_array or opening.startswith("{") or file.suffix in _JSON:
        return json_records.open_table(request, encoding, is_array)
    return csv_tsv.open_table(request, encoding, lines)


@contextmanager
def collect_faults(report: FileReport) -> Iterator[None]:
    """Catch an error that stops a file from being read, and add it to the file's faults."""
    try:
        yield
    except InputError as error:
        report.faults += error.args
    except archives.DAMAGE as error:
        report.fault(f"the archive is damaged ({error}). Make it again.")
    except OSError as error:
        report.fault(f"the file cannot be read: {error.strerror or error}.")


def _eurostat_as_csv(file: InputFile, report: FileReport) -> InputFile:
    """Rewrite Eurostat's TSV, whose first column holds several keys and whose values have flags."""
    report.check_size("the size in bytes", file.size, sizes.MAX_WORKBOOK_BYTES)
    text = re.sub(rb"\\\w+", b"", file.start(file.size), count=1)
    text = re.sub(rb" [a-zA-Z@|]*(?=[\t\r\n]|\Z)", b"", text).replace(b"\t", b",")
    report.note("Eurostat's layout. The flags beside its values are left out.")
    return replace(file, size=len(text), open=partial(io.BytesIO, text))


def _is_table(file: InputFile) -> bool:
    """Return whether to read a file that was found in a folder or an archive."""
    if file.suffix != ".json":
        return file.suffix in SUFFIXES
    try:  # most such files hold settings
        return file.path.suffix.lower() == ".gz" or json_records.is_array(file)
    except (OSError, *archives.DAMAGE):
        return False


def _entries_in(folder: Path) -> Iterator[Path]:
    """Yield the visible files under a folder, and any links to folders without following them."""

    def unreadable(error: OSError) -> None:
        raise InputError(f"{error.filename}: the folder cannot be read: {error.strerror}.")

    for parent, folders, names in os.walk(folder, onerror=unreadable):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from filter(Path.is_symlink, (Path(parent, name) for name in folders))
        yield from (Path(parent, name) for name in names if not name.startswith((".", "~$")))
