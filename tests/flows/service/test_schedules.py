"""A schedule means the same to Prefect and to the watcher, whatever the clocks do."""

import asyncio
import tomllib
from datetime import UTC, datetime, timedelta

import pytest
import yaml
from prefect.server.schemas.schedules import CronSchedule

from mrdro import Problem
from mrdro_flows.service.deployments import plan_schedules
from tests.processes import ROOT

PROBLEM = Problem(name="fire", regions=("north",), budget=1, unmet_cost=1, overserve_cost=1)
PARIS = PROBLEM.changed(schedule="30 2 * * *", timezone="Europe/Paris")


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def test_a_time_that_comes_twice_counts_once_and_one_that_is_skipped_still_counts():
    first = utc(2026, 10, 25, 0, 30)  # 02:30 in summer time; an hour later it is 02:30 again
    assert PARIS.next_scheduled(first - timedelta(hours=5)) == first
    for minutes in range(0, 180, 5):
        assert PARIS.next_scheduled(first + timedelta(minutes=minutes)) == utc(2026, 10, 26, 1, 30)
    for hour, minute in ((0, 0), (1, 10)):
        assert PARIS.next_scheduled(utc(2026, 3, 29, hour, minute)) == utc(2026, 3, 29, 1, 30)


@pytest.mark.parametrize(
    "schedule",
    [
        "30 2 * * *",
        "0,30 1-3 * 3,10 *",
        "15 * * 3,10 0",
        "0 6 */2 * 1",
        "0 6 1 * */2",
        "0 6 1,15 * MON",
        "0 6 1-31 * 1",
        "0 6 13 * 0-6",
        "0 6 L * *",
        "0 6 * * 5#2",
        "0 6 * * 7",
    ],
)
def test_prefect_is_given_the_times_that_the_watcher_expects(schedule):
    problem, start, end = PARIS.changed(schedule=schedule), utc(2026, 1, 1), utc(2026, 11, 5)
    [given] = plan_schedules([problem])
    theirs = asyncio.run(CronSchedule(**given.schedule.model_dump()).get_dates(None, start, end))
    ours = [problem.next_scheduled(start - timedelta(seconds=1))]
    while (following := problem.next_scheduled(ours[-1])) <= end:
        ours.append(following)
    assert sorted(each.timestamp() for each in theirs) == [each.timestamp() for each in ours]


def test_compose_passes_feed_variables_and_rotates_logs():
    services = yaml.safe_load((ROOT / "deployments/compose.yaml").read_text())["services"]
    assert all(each["logging"]["options"]["max-size"] for each in services.values())
    for name in ("worker", "mrdro"):
        assert services[name]["env_file"] == [{"path": "feeds.env", "required": False}]


def test_the_image_is_built_from_every_package_of_the_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    rules = (ROOT / "deployments/Dockerfile.dockerignore").read_text().split()
    assert {f"!{name}" for name in packages} <= set(rules)
