"""Write a file atomically, so that a failure never leaves half of one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from mrdro.errors import InputError


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, and move that file to `path` if the block succeeds.

    A path that cannot be written raises `InputError` on entry, before any slow work is done.
    """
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
