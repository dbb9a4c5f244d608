"""Detect a text file's encoding, and check its size before it is parsed."""

import codecs
import re
from collections.abc import Collection
from itertools import islice

from mrdro import sizes
from mrdro.readers.cells.name_matching import match_key
from mrdro.readers.file_report import FileReport, quoted
from mrdro.readers.formats.input_file import InputFile

# UTF-32's mark begins with UTF-16's, so it is tried first.
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    *(f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258)),
    *(f"cp{n}" for n in (874, 932, 936, 949, 950, 850)),
    "mac-roman",
]


def encoding_from_bom(file: InputFile) -> str | None:
    """Return the encoding shown by a byte-order mark or by UTF-16's zero bytes, or else None."""
    start = file.start(200)
    for mark, encoding in _BOMS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def detect_encoding_and_count_lines(
    file: InputFile,
    report: FileReport,
    given: str | None,
    names: Collection[str],
    *,
    has_rows_on_lines: bool,
) -> tuple[str, int]:
    """Return the file's encoding and its number of lines.

    A byte-order mark decides first, then the `given` encoding, then UTF-8 if it fits. Otherwise the
    code page is guessed from `names`, the regions and sources that the file is likely to hold.
    Unless the file `has_rows_on_lines`, it is a JSON array, and its objects are counted instead.
    """
    encoding = encoding_from_bom(file) or given
    if encoding is None:
        try:
            return "utf-8", _count_lines(file, report, "utf-8", has_rows_on_lines)
        except UnicodeError:
            encoding = _guess_code_page(file, report, names)
    try:
        return encoding, _count_lines(file, report, encoding, has_rows_on_lines)
    except LookupError:
        raise report.fatal(
            f"{quoted(encoding)} is not an encoding such as utf-8 or cp1252."
        ) from None
    except UnicodeError:
        raise report.fatal(
            f"this is not {encoding} text. Save the file as UTF-8, or name its encoding with "
            f"{report.option('encoding', 'NAME')}.",
            undecodable_line(file, encoding),
        ) from None


def undecodable_line(file: InputFile, encoding: str) -> int | None:
    """Return the number of the first line that is not valid in this encoding, or None."""
    try:
        with file.text(encoding, errors="replace") as text:
            lines = iter(lambda: text.readline(sizes.MAX_LINE_LENGTH), "")
            return next((n for n, line in enumerate(lines, 1) if "\ufffd" in line), None)
    except UnicodeError:  # UTF-16 with no byte-order mark
        return None


def _count_lines(
    file: InputFile, report: FileReport, encoding: str, has_rows_on_lines: bool
) -> int:
    """Count the lines, refusing binary data, overlong lines and too many rows along the way."""
    ended = unended = 0
    with file.text(encoding) as text:
        while block := text.read(sizes.MAX_LINE_LENGTH):
            if "\0" in block:
                raise report.fatal(
                    "this is not a text file, or it is damaged. Save it again, as CSV.",
                    ended + block.count("\n", 0, block.index("\0")) + 1,
                )
            if not has_rows_on_lines:
                ended += block.count("{")
                report.check_size("the number of objects so far", ended, sizes.MAX_ROWS)
                continue
            end = block.find("\n")
            if unended + (len(block) if end < 0 else end) > sizes.MAX_LINE_LENGTH:
                raise report.fatal(
                    f"the line is longer than the limit, {sizes.MAX_LINE_LENGTH:,} "
                    "characters. Give each row a line of its own.",
                    ended + 1,
                )
            unended = unended + len(block) if end < 0 else len(block) - block.rfind("\n") - 1
            ended += block.count("\n")
            report.check_size("the number of rows so far", ended - 1, sizes.MAX_ROWS)
    return ended + bool(unended)


def _guess_code_page(file: InputFile, report: FileReport, names: Collection[str]) -> str:
    """Return the code page in which the file holds the most known names that are not ASCII.

    The bytes alone do not identify a code page. If no name matches, use cp1252 where the result
    looks like Western European text, and otherwise ask for the encoding.
    """
    with file.text("latin-1") as text:
        lines = iter(lambda: text.readline(10_000), "")
        odd = ((n, line) for n, line in enumerate(lines, 1) if not line.isascii())
        numbered = dict(islice(odd, 1_000))
    sample = "".join(numbered.values()).encode("latin-1")
    accented = {match_key(name) for name in names if not name.isascii()}

    def count_known_names(page: str) -> int:
        cells = set(re.split(r'[,;|\t\n"]', sample.decode(page, "replace")))
        return len(accented.intersection(map(match_key, cells)))

    if count_known_names("utf-8"):
        return "utf-8"  # with stray bytes, which the caller will point to
    if count_known_names(best := max(_CODE_PAGES, key=count_known_names)):
        return best

    western, line = sample.decode("cp1252", "replace"), min(numbered, default=None)
    remedy = report.option("encoding", "NAME")
    # Western words have few accents, while other scripts read as cp1252 give long runs of them.
    if re.search(r"[À-ÿ]{4}|\ufffd|Ã[\x80-\xbf]", western):
        from charset_normalizer import from_bytes

        guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        raise report.fatal(
            f"this is neither UTF-8 nor Western European text. Save the file as UTF-8, or name "
            f"its encoding with {remedy}{f' (perhaps {guess.encoding})' if guess else ''}.",
            line,
        )
    if word := re.search(r"\w*[^\W\x00-\x7f]\w*", western):
        report.warn(
            f"this is not UTF-8, so it was read as cp1252, which gives {quoted(word[0])}. "
            f"If that is misspelt, name the encoding with {remedy}."
        )
    return "cp1252"
