from datetime import UTC, datetime, timedelta

from mrdro import Problem
from mrdro_db.queries.backlog import Backlog
from mrdro_flows.service.debounce import Debouncer

START = datetime(2024, 6, 1, 12, tzinfo=UTC)
PROBLEM = Problem(name="fire", regions=("north",), budget=1, unmet_cost=1, overserve_cost=1)
IDLE = Backlog(
    revision=1, checked_revision=1, checked_at=START, retry_at=None, paused_at=None, waiting=0
)


def trigger_times(backlog_at, seconds, problem=PROBLEM):
    """Poll a debouncer each second, and return the seconds at which it triggers a run."""
    debouncer, found = Debouncer(), []
    for second in seconds:
        now = START + timedelta(seconds=second)
        if debouncer.is_due(problem, backlog_at(second), now):
            debouncer.record_trigger(now)
            found.append(second)
    return found


def test_an_idle_problem_triggers_no_run():
    assert trigger_times(lambda _: IDLE, range(3600)) == []


def test_a_burst_triggers_a_run_once_it_has_settled():
    assert trigger_times(lambda second: IDLE._replace(waiting=1 + min(second, 6)), range(20)) == [8]


def test_a_burst_that_never_ends_is_not_kept_waiting():
    assert trigger_times(lambda second: IDLE._replace(waiting=1 + second), range(20)) == [15]


def test_a_lost_event_is_repeated_ever_less_often():
    assert trigger_times(lambda _: IDLE._replace(revision=2), range(240)) == [2, 17, 47, 107, 227]


def test_a_failed_run_waits_for_its_retry():
    failed = IDLE._replace(retry_at=START + timedelta(seconds=40))
    assert trigger_times(lambda _: failed, range(50)) == [40]


def test_a_week_of_missed_schedules_is_caught_up_by_one_run():
    week = 7 * 86_400
    answered = IDLE._replace(checked_at=START + timedelta(seconds=week + 5))
    seconds = range(week, week + 3600)
    assert trigger_times(lambda second: IDLE if second < week + 5 else answered, seconds) == [
        week + 2
    ]


def test_a_schedule_is_in_the_problems_time_zone():
    problem = PROBLEM.changed(schedule="0 9 * * *", timezone="America/New_York")
    an_hour_and_the_grace = 3600 + 120  # 09:00 there is 13:00 UTC in June
    assert trigger_times(lambda _: IDLE, range(3730), problem) == [an_hour_and_the_grace]
