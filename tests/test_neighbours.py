"""mrdro shares an environment, and a working folder, with the user's own modules.

`.ci/wheel` checks the same of the wheel, and `flows/service/test_serve.py` of Prefect's workers.
"""

import pytest

from tests.conftest import opened
from tests.processes import add_modules_that_must_not_load, run
from tests.season import apply, current_plan, fill, sql

NAMES = ("flows", "db", "console")


def test_a_users_folders_without_an_init_file_import_beside_ours(tmp_path):
    for name in NAMES:
        (tmp_path / name).mkdir()
        (tmp_path / name / "etl.py").write_text(f"print('my {name}')")
    # The released migrations still import each other as `db.migrations`, so run them too.
    code = """if True:
        from mrdro_db.database import Database
        import db.etl
        Database("sqlite:///mrdro.db").migrate()
        import flows.etl, console.etl
        """
    done = run(tmp_path, {"PYTHONSAFEPATH": ""}, "python", "-c", code)
    assert done.stdout.splitlines() == ["my db", "my flows", "my console"], done.stderr


@pytest.mark.xdist_group("prefect")  # groups start first, and this one takes longest
def test_a_run_goes_through_prefect_with_a_users_modules_on_the_path(tmp_path):
    """This is the quick suite's one run from end to end, on a temporary Prefect server."""
    add_modules_that_must_not_load(tmp_path, *NAMES)
    with opened(f"sqlite:///{tmp_path}/mrdro.db") as database:
        apply(database, budget=200)
        fill(database, 2)
        done = run(tmp_path, {"HOME": str(tmp_path), "PYTHONPATH": str(tmp_path)}, "mrdro", "run")
        assert "published run 1" in done.stdout, done.stderr
        assert sum(current_plan(database, 2).values()) == pytest.approx(200)
        assert sql(database, "SELECT count(flow_run_id) FROM runs") == [(1,)]
