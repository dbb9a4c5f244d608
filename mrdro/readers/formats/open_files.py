"""Find the files to import, detect the format of each from its content, and open it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mrdro.errors import InputError, listed, suggest
from mrdro.readers import size_limits
from mrdro.readers.file_report import FileReport, raise_faults
from mrdro.readers.formats import csv_tsv, excel, json_lines, parquet
from mrdro.readers.formats.encoding import detect_encoding_and_count_lines
from mrdro.readers.formats.input_file import InputFile
from mrdro.readers.formats.table import OpenRequest, Table

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".parquet", ".jsonl", ".ndjson")
_NOT_DATA = (".md", ".toml", ".yml", ".yaml", "")
_JSON = (".json", ".jsonl", ".ndjson")


def find_files(paths: Sequence[Path]) -> tuple[list[InputFile], list[str]]:
    """Expand files and folders into a list of distinct files, with warnings of any passed over."""
    files, faults, warnings = [], [], []
    for path in paths:
        if path.is_file():
            files.append(path)
        elif not path.exists():
            near = (other.name for other in path.parent.glob("*"))
            faults.append(f"{path}: there is no such file or folder.{suggest(path.name, near)}")
        elif not path.is_dir():
            faults.append(f"{path}: a pipe or device cannot be read. Save it as a file first.")
        else:
            within = sorted(_entries_in(path))
            tables = [file for file in within if file.suffix.lower() in SUFFIXES]
            files += tables
            if not tables:
                faults.append(f"{path}: the folder has none of {listed(SUFFIXES, len(SUFFIXES))}.")
            if others := [
                str(other.relative_to(path))
                for other in within
                if other.is_dir() or other.suffix.lower() not in SUFFIXES + _NOT_DATA
            ]:
                warnings.append(
                    f"{path}: passed over {listed(others)}. To read one, name it in the command."
                )
    raise_faults(faults)
    distinct = {file.resolve(): file for file in files}
    return list(map(InputFile.on_disk, distinct.values())), warnings


def open_table(request: OpenRequest) -> Table:
    """Open a file as Parquet, Excel, JSON Lines or CSV, going mainly by its first bytes."""
    file, report = request.file, request.report
    start = file.start(4)
    report.check_size("the size in bytes", file.size, size_limits.MAX_FILE_BYTES)
    if start == b"PAR1":
        return parquet.open_table(request)
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return excel.open_table(request)
    if start.startswith(b"\x1f\x8b"):
        raise report.fatal("the file is compressed. Unpack it first.")
    encoding, lines = detect_encoding_and_count_lines(
        file, report, request.options.encoding, request.names
    )
    with file.text(encoding) as text:
        opening = text.read(1_000).lstrip()
    is_json = opening.startswith("{") or file.path.suffix.lower() in _JSON
    return (json_lines if is_json else csv_tsv).open_table(request, encoding, lines)


@contextmanager
def collect_faults(report: FileReport) -> Iterator[None]:
    """Catch an error that stops a file from being read, and add it to the file's faults."""
    try:
        yield
    except InputError as error:
        report.faults += error.args
    except OSError as error:
        report.fault(f"the file cannot be read: {error.strerror or error}.")


def _entries_in(folder: Path) -> Iterator[Path]:
    """Yield the visible files under a folder, and any links to folders without following them."""

    def unreadable(error: OSError) -> None:
        raise InputError(f"{error.filename}: the folder cannot be read: {error.strerror}.")

    for parent, folders, names in os.walk(folder, onerror=unreadable):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from filter(Path.is_symlink, (Path(parent, name) for name in folders))
        yield from (Path(parent, name) for name in names if not name.startswith((".", "~$")))
