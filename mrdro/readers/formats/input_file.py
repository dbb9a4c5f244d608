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

    @classmethod
    def on_disk(cls, path: Path) -> "InputFile":
        return cls(path, path.stat().st_size, lambda: path.open("rb"))

    def start(self, length: int) -> bytes:
        with self.open() as file:
            return file.read(length)

    def text(self, encoding: str, errors: str = "strict") -> IO[str]:
        "".encode(encoding)  # an unknown encoding raises LookupError here, with no file left open
        return io.TextIOWrapper(self.open(), encoding, errors)
