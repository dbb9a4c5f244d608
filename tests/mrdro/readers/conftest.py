import pytest

from tests.mrdro.readers.helpers import HEADER, ROWS, plain, read, write_csv


@pytest.fixture
def file(tmp_path):
    """Write text to a file, and return its path."""

    def write(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    return plain(read(write_csv(tmp_path_factory.mktemp("clean") / "clean.csv", [HEADER, *ROWS])))
