"""A file to read, whether it is on disk or inside an archive."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO


@dataclass(frozen=True)
class InputFile:
    """A file's name, its size, and a way to read it from the start as often as needed."""

    path: Path
    size: int  # in bytes
    open: Callable[[], IO[bytes]]
    is_packed: bool = False  # whether it is unpacked as it is read

    @classmethod
    def on_disk(cls, path: Path) -> "InputFile":
        """Return the file at `path`. If there is none, `open` raises the error."""
        return cls(path, path.stat().st_size if path.is_file() else 0, lambda: path.open("rb"))

    @property
    def suffix(self) -> str:
        """The suffix in lower case, ignoring a final ".gz"."""
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    def start(self, length: int) -> bytes:
        with self.open() as file:
            return file.read(length)

    def text(self, encoding: str, errors: str = "strict") -> IO[str]:
        "".encode(encoding)  # an unknown encoding raises LookupError here, with no file left open
        return io.TextIOWrapper(self.open(), encoding, errors)
