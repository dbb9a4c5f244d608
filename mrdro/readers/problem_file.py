"""Read a problem's settings from a TOML file."""

import re
import tomllib
import unicodedata
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mrdro import sizes
from mrdro.errors import InputError, suggest
from mrdro.problem import Problem
from mrdro.readers.file_report import FileReport, raise_faults
from mrdro.readers.formats.encoding import encoding_from_bom, undecodable_line
from mrdro.readers.formats.input_file import InputFile


def read_problem(path: Path, warn: Callable[[str], None] = warnings.warn) -> Problem:
    """Return the problem in a TOML file, including the settings in its `region_table`.

    `warn` is called with each warning, such as one about a column that is not read.
    Raises `InputError`, naming the file, if it cannot be read or a setting is invalid.
    """
    report = FileReport(path)
    settings = _read_toml(path, report)
    for key in settings.keys() - {*Problem.model_fields, "region_table"}:
        if "region_table" in (hint := suggest(key, [*Problem.model_fields, "region_table"])):
            raise report.fatal(f"{key} is not a setting.{hint}")
    if "region_table" in settings:
        from mrdro.readers.region_table import with_region_table

        settings = with_region_table(settings, path, warn)
    if isinstance(regions := settings.get("regions"), list):
        remedy = "Merge regions, or split the problem."
        report.check_size("the number of regions", len(regions), sizes.MAX_REGIONS, remedy)
    try:
        return Problem.from_settings(settings)
    except InputError as error:
        raise_faults([f"{path}: {fault}" for fault in error.args])
        raise


def _read_toml(path: Path, report: FileReport) -> dict[str, Any]:
    try:
        file, limit = InputFile.on_disk(path), sizes.MAX_PROBLEM_FILE_BYTES
        report.check_size("the size in bytes", file.size, limit, "Is this the problem file?")
        encoding = encoding_from_bom(file) or "utf-8"
        # Accents in the form that imported names have, and that SQL writers nearly always use.
        text = unicodedata.normalize("NFC", path.read_text(encoding))
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        # Text pasted from a web page has spaces that look plain, and that TOML does not allow.
        text = re.sub(r"[^\S\n\t]", " ", re.sub("[\u200b\u2060\ufeff]", "", text))
        return tomllib.loads(text)
    except OSError as error:
        raise report.fatal(f"the file cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise report.fatal(
            "this is not UTF-8 text. A problem file is TOML, saved as UTF-8.",
            undecodable_line(file, encoding),
        ) from None
    except RecursionError:
        raise report.fatal("the brackets are nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
        shown = "".join(lines[line - 1 : line])
        # Only the key is repeated: the value may be a URL with its password.
        key = f" at `{found[1]}`" if (found := re.match(r"\s*([\w.-]+)\s*[=:]", shown)) else ""
        raise report.fatal(
            f"this is not valid TOML{key} ({cause}). Write `key = value`, with text in straight "
            'quotes ("north") and numbers with a decimal point and no commas (1200.5).',
            line,
        ) from None
