"""The manual's pages are run as they are written."""

import itertools
import re
import shlex
from contextlib import ExitStack
from statistics import NormalDist

import numpy as np
import pytest
import sqlalchemy as sa

from mrdro import Problem
from mrdro_db import tables
from mrdro_db.changes.intake import take_in
from mrdro_db.inputs.unused_rows import count_set_aside
from tests.conftest import opened
from tests.processes import ROOT, code_blocks, eventually, free_port, run, running
from tests.season import apply, sql


def follow(page, folder, stack, prefect_port=0):
    """Save the page's files and run its commands, yielding each block that is neither."""
    printed, home = "", {"HOME": str(folder)}
    for prose, language, text in code_blocks(page):
        if name := re.search(r"Save .*?as `(\S+)`", prose):
            (folder / name[1]).write_text(text)
        elif text == "mrdro serve\n":
            ports = ["--port", 0, "--prefect-port", prefect_port]
            stack.enter_context(running(folder, home, "mrdro", "serve", *ports))
        elif language == "sh":
            for line in text.splitlines():
                done = run(folder, home, *shlex.split(line, comments=True))
                assert done.returncode == 0, f"{line}: {done.stderr}"
                printed = done.stdout
        else:
            yield text, printed


def plan_in(database):
    return dict(sql(database, "SELECT region, allocation FROM current_plan ORDER BY region"))


@pytest.mark.xdist_group("manual")  # groups start first, and this one is slow
@pytest.mark.slow
def test_getting_started_ends_in_a_served_plan(tmp_path):
    with ExitStack() as stack:
        database = stack.enter_context(opened(f"sqlite:///{tmp_path}/mrdro.db"))
        [(statement, _)] = follow("getting-started.md", tmp_path, stack, port := free_port())
        first = plan_in(database)
        assert sum(first.values()) == pytest.approx(300)
        assert sql(database, "SELECT count(flow_run_id) FROM runs") == [(1,)]
        sql(database, statement)
        assert eventually(lambda: plan_in(database)["hills"] > first["hills"] + 1)

        blocks = [text for _, language, text in code_blocks("python.md") if language == "python"]
        served = {"HOME": str(tmp_path), "PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
        done = run(tmp_path, served, "python", "-c", "\n".join(blocks[-2:]))
        assert re.findall(r"coast|hills|valley", done.stdout) == ["coast", "hills", "valley"], (
            done.stderr
        )


@pytest.mark.slow
def test_the_readme_goes_from_a_file_to_a_plan(tmp_path):
    table, commands, example = (text for _, _, text in code_blocks("../README.md"))
    (tmp_path / "demand.csv").write_text(table)
    for line in commands.splitlines()[1:]:  # the first installs
        done = run(tmp_path, {"HOME": str(tmp_path)}, *shlex.split(line))
        assert done.returncode == 0, f"{line}: {done.stderr}"
    assert "coast" in done.stdout and "budget of 170" in done.stdout
    assert run(tmp_path, {}, "python", "-c", example).stdout.startswith("Plan for 2026-01-08")


def test_the_python_tutorial_prints_what_it_shows(capsys):
    names, blocks = {}, code_blocks("python.md")[:-2]  # the last two need the service
    for _, language, text in blocks:
        if language == "python":
            exec(text, names)
        else:
            assert capsys.readouterr().out.split() == text.split()
    assert names["result"].plan["allocation"].sum() <= 300


@pytest.mark.slow
def test_a_history_alone_ends_in_a_plan(tmp_path):
    assert list(follow("history.md", tmp_path, ExitStack())) == []
    with opened(f"sqlite:///{tmp_path}/mrdro.db") as database:
        assert plan_in(database) == pytest.approx({"coast": 120, "hills": 48}, rel=0.1)


def test_the_example_plug_ins_run():
    names, said = {}, []
    for _, language, text in code_blocks("plugins.md"):
        if language == "python":
            exec(text, names)
            said.append(names["result"].trust.set_index("source"))
    assert said[0]["median"]["last-week"] == 97
    assert said[1]["trust"].idxmin() == "recent"  # which lags a steady rise the most


def best_of_all_plans(means, sds, held, marsh=None):
    """Search every plan that the worked example allows. By district: marsh, pass, ridge, town."""
    normal = np.array([NormalDist().inv_cdf((k + 0.5) / 200) for k in range(200)])
    crews, losses = np.arange(41), []
    for mean, sd, cost, holdings in zip(means, sds, (4, 8, 8, 20), held, strict=True):
        short = (mean + sd * normal).clip(0) - crews[:, None]
        worst = np.maximum(cost * (short + sd / 2), sd / 2 - short).mean(axis=1)
        losses.append(worst + 1.5 * abs(crews - holdings))
    ranges = [marsh] if marsh else range(4, 29), range(4, 19), range(4, 15), range(4, 29)
    allowed = (p for p in itertools.product(*ranges) if sum(p) <= 40 and p[1] + p[2] <= 22)
    return min(allowed, key=lambda plan: sum(map(np.ndarray.item, losses, plan)))


@pytest.mark.slow
def test_the_worked_example_is_a_dispatcher_s_two_days(tmp_path):
    outputs = list(follow("worked-example.md", tmp_path, ExitStack()))
    assert len(outputs) == 4
    for shown, printed in outputs:
        assert shown.split() == printed.split()

    with opened(f"sqlite:///{tmp_path}/mrdro.db") as database:

        def column(name, run):
            query = f"SELECT {name} FROM allocations WHERE run_id = ({run}) ORDER BY region"
            return tuple(value for (value,) in sql(database, query))

        first, second = (
            f"SELECT run_id FROM current_runs WHERE period = '2026-08-{n}'" for n in (20, 21)
        )
        # With no history the sources count the same.
        morning = (3, 10, 16, 10), (1, 2, 3, 2), (15, 7, 8, 10)
        free, pinned = best_of_all_plans(*morning), best_of_all_plans(*morning, marsh=7)
        assert column("allocation", "SELECT 1") == column("without_overrides", first) == free
        assert column("allocation", first) == pinned
        assert column("holdings", second) == (7, 9, 12, pinned[3])

        def loss(plan):
            short, moved = np.subtract((6, 10, 17, 10), plan), np.subtract(plan, morning[2])
            return np.maximum(short * (4, 8, 8, 20), -short).sum() + 1.5 * abs(moved).sum()

        scored = sql(database, "SELECT loss, override_gain FROM scores")
        assert scored == [(loss(pinned), loss(free) - loss(pinned))]


def test_every_setting_is_in_the_manual():
    page = (ROOT / "docs/problem-file.md").read_text()
    assert [key for key in Problem.model_fields if not re.search(rf"[`\[]{key}[`.]", page)] == []


# Columns that are mrdro's own, or that the page describes once for every input table.
NOT_LISTED = {"id", "received_at", "import_id", "taken_in", "withdrawn_in", "fault", "revision"}
NOT_LISTED |= {"was_open", "fingerprint", "worst_case_attained", "strategies"}


def test_the_public_tables_are_as_the_manual_says(database):
    apply(database, name="wildfire")
    for _, _, text in code_blocks("tables.md"):
        for statement in text.split(";")[:-1]:
            sql(database, statement.replace(":", r"\:"))
    take_in(database, "wildfire")
    assert count_set_aside(database, "wildfire") == 0
    page = (ROOT / "docs/tables.md").read_text()
    described = re.findall(r"^\| `([a-z_]+)` \|(.*\|.*)\|$", page, re.MULTILINE)
    assert len(described) == 14
    with database.transaction(write=False) as connection:
        assert all(view in page for view in sa.inspect(connection).get_view_names())
    for table, rest in described:
        columns = set(re.findall(r"`(\w+)`", re.sub(r"\(.*?\)|`learned`|`scores`", "", rest)))
        sql(database, str(sa.select(*tables.metadata.tables[table].c[tuple(columns)])))
        assert set(tables.metadata.tables[table].c.keys()) - columns <= NOT_LISTED, table


def test_no_link_in_the_manual_is_broken():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
