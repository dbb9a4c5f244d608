"""Write a file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from mrdro.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which then takes the file's place. A bad path fails before any work."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file. Name a file to write.")
    path = path.resolve()
    try:
        folder = TemporaryDirectory(dir=path.parent, prefix=".mrdro-")
    except OSError as error:
        raise InputError(f"Cannot write in {path.parent}: {error.strerror}.") from None
    with folder:
        draft = Path(folder.name, path.name)
        yield draft
        draft.replace(path)
