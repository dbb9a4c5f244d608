"""Read the files in zip and gzip archives. Nothing is unpacked to disk."""

import gzip
import io
import stat
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath, PureWindowsPath
from typing import IO, cast

from mrdro import sizes
from mrdro.errors import InputError
from mrdro.readers.file_report import FileReport, quoted
from mrdro.readers.formats.input_file import InputFile

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"  # the first bytes of each
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "[Content_Types].xml", "content.xml"}


def zip_members(file: InputFile, open_archives: ExitStack) -> list[InputFile] | None:
    """Return the visible files in a zip archive on disk, or None if it is no such archive.

    A workbook is not counted as one. An archive that is unsafe or too large is returned as one
    file that raises the reason when it is opened, so that it is reported like any other bad file.
    """
    report = FileReport(file.path)
    try:
        if file.start(4) != ZIP:
            return None
        with ExitStack() as opened:
            on_disk = opened.enter_context(_ZipOnDisk(report))
            archive, on_disk.is_listed = opened.enter_context(zipfile.ZipFile(on_disk)), True
            if _WORKBOOK_PARTS & set(archive.namelist()):
                return None
            for member in archive.infolist():
                check_member(member, report)
            if len(set(archive.namelist())) < len(archive.namelist()):
                raise report.fatal("two files in the archive have the same name. Remove one.")
            size = sum(member.file_size for member in archive.infolist())
            report.check_size("the unpacked size in bytes", size, sizes.MAX_FILE_BYTES)
            open_archives.push(opened.pop_all())
    except InputError as error:
        return [replace(file, open=partial(_raise, error))]
    except (OSError, ValueError, NotImplementedError, *DAMAGE) as error:
        if file.suffix != ".zip":
            return None  # opening it as a workbook will say what is wrong
        fault = report.fatal(f"the archive cannot be read ({error}). Make it again.")
        return [replace(file, open=partial(_raise, fault))]
    return [
        InputFile(file.path / name, member.file_size, partial(archive.open, member), True)
        for member in sorted(archive.infolist(), key=lambda member: member.filename)
        if not member.is_dir()
        and (name := PurePosixPath(member.filename.replace("\\", "/")))
        and not any(part.startswith((".", "~$", "__MACOSX")) for part in name.parts)
    ]


def check_member(member: zipfile.ZipInfo, report: FileReport) -> None:
    """Raise `InputError` for a file in a zip archive that cannot be read safely."""
    name, path = quoted(member.filename), PureWindowsPath(member.filename)  # splits at \ and /
    if path.anchor or ".." in path.parts or stat.S_ISLNK(member.external_attr >> 16):
        raise report.fatal(
            f"{name} is a link, or a path that leads outside the archive. Make the archive again "
            "without it."
        )
    # Python unpacks the other methods with no bound on the memory used.
    if member.flag_bits & 0x61 or member.compress_type not in (
        zipfile.ZIP_STORED,
        zipfile.ZIP_DEFLATED,
    ):
        raise report.fatal(f"{name} has a password or an unusual compression. Unpack it first.")


def gunzipped(file: InputFile, report: FileReport) -> InputFile:
    """Return the file inside a gzip file, whose size is only known by unpacking it once."""
    if file.is_packed:
        raise report.fatal("this is an archive within an archive. Unpack it first.")

    def unpacking() -> IO[bytes]:
        return cast(IO[bytes], gzip.open(file.path))

    size = 0
    with unpacking() as stream:
        while block := stream.read(1 << 20):
            size += len(block)
            report.check_size("the unpacked size in bytes so far", size, sizes.MAX_FILE_BYTES)
    return InputFile(file.path, size, unpacking, is_packed=True)


def seekable(file: InputFile, report: FileReport) -> InputFile:
    """Unpack a packed file into memory, for a format that is not read from start to end."""
    if not file.is_packed:
        return file
    limit = sizes.MAX_WORKBOOK_BYTES
    report.check_size("the unpacked size in bytes", file.size, limit, "Unpack it first.")
    return replace(file, open=partial(io.BytesIO, file.start(file.size)))


class _ZipOnDisk(io.FileIO):
    """Refuses an overlong list of files, which `zipfile` reads at once and turns into objects."""

    def __init__(self, report: FileReport) -> None:
        super().__init__(report.path)
        self._report, self.is_listed = report, False

    def read(self, size: int | None = -1, /) -> bytes:
        if not self.is_listed:
            limit = sizes.MAX_ARCHIVE_INDEX_BYTES
            self._report.check_size("the size in bytes of its list of files", size or 0, limit)
        return super().read(size)


def _raise(error: InputError) -> IO[bytes]:
    raise error
