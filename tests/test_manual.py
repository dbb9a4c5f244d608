"""The manual's pages are run as they are written."""

import itertools
import re
import shlex
from contextlib import ExitStack
from statistics import NormalDist

import numpy as np
import pytest
import sqlalchemy as sa

from db import tables
from db.inputs.intake import count_set_aside, take_in
from mrdro import Problem
from tests.conftest import opened
from tests.processes import ROOT, code_blocks, eventually, run, running
from tests.season import apply, sql


def follow(page, folder, stack):
    """Save the page's files and run its commands, yielding each block that is neither."""
    printed, home = "", {"HOME": str(folder)}
    for prose, language, text in code_blocks(page):
        if name := re.search(r"Save .*?as `(\S+)`", prose):
            (folder / name[1]).write_text(text)
        elif text == "mrdro serve\n":
            ports = ["--port", 0, "--prefect-port", 0]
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


@pytest.mark.xdist_group("alone")  # groups start first, and this one is slow
def test_getting_started_ends_in_a_served_plan(tmp_path):
    with ExitStack() as stack:
        database = stack.enter_context(opened(f"sqlite:///{tmp_path}/mrdro.db"))
        [(statement, _)] = follow("getting-started.md", tmp_path, stack)
        first = plan_in(database)
        assert sum(first.values()) == pytest.approx(300)
        assert sql(database, "SELECT count(flow_run_id) FROM runs") == [(1,)]
        sql(database, statement)
        assert eventually(lambda: plan_in(database)["hills"] > first["hills"] + 1)


def test_the_worked_example_shows_the_best_of_all_plans(tmp_path):
    [(shown, printed)] = follow("worked-example.md", tmp_path, ExitStack())
    assert shown.split() == printed.split()

    # With no history the sources count the same. By district: marsh, pass, ridge, town.
    means, sds, costs, held = (3, 10, 16, 10), (1, 2, 3, 2), (4, 8, 8, 20), (15, 7, 8, 10)
    normal = np.array([NormalDist().inv_cdf((k + 0.5) / 200) for k in range(200)])
    crews, losses = np.arange(41), []
    for mean, sd, cost, holdings in zip(means, sds, costs, held, strict=True):
        short = mean + sd * normal - crews[:, None]
        worst = np.maximum(cost * (short + sd / 2), sd / 2 - short).mean(axis=1)
        losses.append(worst + 1.5 * abs(crews - holdings))
    allowed = (
        plan
        for plan in itertools.product(range(4, 29), range(4, 19), range(4, 15), range(4, 29))
        if sum(plan) <= 40 and plan[1] + plan[2] <= 22
    )
    best = min(allowed, key=lambda plan: sum(map(np.ndarray.item, losses, plan)))
    with opened(f"sqlite:///{tmp_path}/mrdro.db") as database:
        assert tuple(plan_in(database).values()) == best


def test_every_setting_is_in_the_manual():
    page = (ROOT / "docs/problem-file.md").read_text()
    assert [key for key in Problem.model_fields if not re.search(rf"[`\[]{key}[`.]", page)] == []


def test_the_public_tables_are_as_the_manual_says(database):
    apply(database, name="wildfire")
    for _, _, text in code_blocks("tables.md"):
        for statement in text.split(";")[:-1]:
            sql(database, statement.replace(":", r"\:"))
    take_in(database, "wildfire")
    assert count_set_aside(database, "wildfire") == 0
    page = (ROOT / "docs/tables.md").read_text()
    described = re.findall(r"^\| `([a-z_]+)` \|(.*\|.*)\|$", page, re.MULTILINE)
    assert len(described) == 11
    for table, rest in described:
        columns = set(re.findall(r"`(\w+)`", re.sub(r"\(.*?\)|`learned`|`scores`", "", rest)))
        sql(database, str(sa.select(*tables.metadata.tables[table].c[tuple(columns)])))


def test_no_link_in_the_manual_is_broken():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
