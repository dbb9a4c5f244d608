"""Who may change what through the dashboard, and what its API's changes do."""

import re
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import cache

import pytest
from fastapi.routing import iter_route_contexts

from mrdro.errors import MrdroError
from mrdro_console.dashboard.access import PASSWORD_VARIABLE, SESSION_COOKIE
from mrdro_console.dashboard.guesses import FREE_GUESSES
from mrdro_console.dashboard.server import make_app, make_server
from mrdro_db import tables, users
from mrdro_db.activity import list_activity
from mrdro_db.database import configured_database, now
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.service.readiness import Readiness
from tests.conftest import opened
from tests.console.dashboard.seasons import API, serving
from tests.season import apply, current_plan, day, demand, fill, insert, sql

DANA, VIC, SHARED = ("dana", "correct horse"), ("vic", "battery staple"), ("anyone", "sésame")
TODAY = {"period": str(day(2))}


def plan_a_day(database):
    apply(database, scenarios=20, whole_units=True, move_cost=0.1, min_allocation=10)
    fill(database, 2)
    plan_problem(database, "fire")


@pytest.fixture
def planned(database):
    plan_a_day(database)
    return database


def everything(database):
    names = set(tables.metadata.tables) - {"dashboard_sessions"}
    return {name: sorted(map(repr, sql(database, f"SELECT * FROM {name}"))) for name in names}


@cache
def routes():
    """Every method and path of the application."""
    app = make_app(type("NoContext", (), {"root": ""}))
    return {
        (method, re.sub(r"{name(:path)?}", "fire", route.path))
        for route in iter_route_contexts(app.routes)
        for method in route.methods or ()
    }


def routes_that_write():
    """Those of every method but GET, apart from signing in and out."""
    found = {(method, path) for method, path in routes() if method not in ("GET", "HEAD")}
    return found - {("POST", "/sign-in"), ("POST", "/sign-out")}


def session_of(client, user):
    answer = client.post("/sign-in", data={"name": user[0], "password": user[1]})
    client.cookies.clear()
    return {"Cookie": f"{SESSION_COOKIE}={answer.cookies[SESSION_COOKIE]}"}


def assert_all_refused(client, status, **request):
    routes = routes_that_write()
    assert {("POST", f"{API}/lock"), ("POST", "/problems/fire/today/lock")} < routes
    for method, path in routes:
        body = {"json" if path.startswith(API) else "data": TODAY | {"run": 1}}
        assert client.request(method, path, **body, **request).status_code == status, path


ELSEWHERE = [
    {"Origin": "https://elsewhere.invalid"},
    {"Origin": "null"},
    {"Sec-Fetch-Site": "cross-site"},
    {"Sec-Fetch-Site": "same-site"},
]


@pytest.mark.slow
@pytest.mark.parametrize("shared", [True, False], ids=["shared password", "none"])
def test_only_a_planner_on_our_own_pages_changes_anything(planned, monkeypatch, shared):
    users.add_user(planned, DANA[0], "planner", DANA[1])
    users.add_user(planned, VIC[0], "viewer", VIC[1])
    monkeypatch.setenv(PASSWORD_VARIABLE, SHARED[1] if shared else "")
    with serving(planned) as client:
        before, expired = everything(planned), session_of(client, DANA)
        sql(planned, "UPDATE dashboard_sessions SET expires_at = '2020-01-01 00:00:00'")
        assert_all_refused(client, 401, headers=expired)
        ended, live = session_of(client, DANA), session_of(client, DANA)
        client.post("/sign-out", headers=ended)
        assert_all_refused(client, 401, headers=ended)
        assert_all_refused(client, 401)
        assert_all_refused(client, 403 if shared else 401, auth=SHARED)
        assert_all_refused(client, 403, auth=VIC)
        assert_all_refused(client, 403, headers=session_of(client, VIC))
        for origin in ELSEWHERE:
            assert_all_refused(client, 403, headers=live | origin)
            assert_all_refused(client, 403, headers=origin, auth=DANA)
        assert everything(planned) == before

        assert client.get(f"{API}/plan", auth=SHARED).status_code == 200
        assert client.get(f"{API}/plan", auth=(DANA[0], SHARED[1])).status_code == 401
        own = live | {"Origin": str(client.base_url)}
        assert client.post(f"{API}/lock", json=TODAY | {"run": 1}, headers=own).status_code == 200
        users.set_password(planned, "dana", "something else")
        assert_all_refused(client, 401, headers=live)
        assert client.get(f"{API}/plan", auth=DANA).status_code == 401


@pytest.mark.slow
def test_allow_edits_is_for_this_machine_alone(planned, monkeypatch):
    with serving(planned, allow_edits=True) as client:
        before = everything(planned)
        for origin in ELSEWHERE:
            assert_all_refused(client, 403, headers=origin)
        for proxied in ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via"):
            assert_all_refused(client, 401, headers={proxied: "proxy.invalid"})
        assert_all_refused(client, 403, headers={"Host": "dashboard.invalid"})
        assert everything(planned) == before
    for host, options in (("0.0.0.0", {}), ("127.0.0.1", {"root_path": "/mrdro"})):
        with pytest.raises(MrdroError, match="this machine alone"):
            make_server(planned, host, 0, allow_edits=True, **options)
    monkeypatch.setenv(PASSWORD_VARIABLE, SHARED[1])
    with pytest.raises(MrdroError, match="this machine alone"):
        make_server(planned, "127.0.0.1", 0, allow_edits=True)


def test_behind_a_proxy_one_signs_in_and_stays_under_its_path(sqlite):
    plan_a_day(sqlite)
    users.add_user(sqlite, VIC[0], "viewer", VIC[1])
    proxied = {"Host": "plans.invalid", "Accept": "text/html"}
    with serving(sqlite, root_path="/mrdro") as client:
        signed_in = proxied | session_of(client, VIC)
        for prefix in ("", "/mrdro"):  # a proxy may take the path off, or pass it on
            url = client.base_url.copy_with(path=f"{prefix}/problems/fire/plan")
            location = client.get(url, headers=proxied).headers["location"]
            assert location == "/mrdro/sign-in?to=%2Fproblems%2Ffire%2Fplan%3F"
            page = client.get(url, headers=signed_in).text
            assert set(re.findall(r'(?:href|src|action)="(/[^/"]*)', page)) == {"/mrdro"}


def test_guessing_is_slowed(sqlite):
    users.add_user(sqlite, DANA[0], "planner", DANA[1])
    assert sql(sqlite, "SELECT password_hash FROM dashboard_users")[0][0].startswith("$argon2id$")
    with serving(sqlite) as client:
        wrong = {"name": "dana", "password": "guess"}
        statuses = [
            client.post("/sign-in", data=wrong).status_code for _ in range(FREE_GUESSES + 3)
        ]
    assert statuses[:FREE_GUESSES] == [401] * FREE_GUESSES
    assert 429 in statuses


@pytest.mark.parametrize(
    ("route", "body", "before", "after"),
    [
        ("holdings", TODAY | {"values": {"north": 300}}, None, 300),
        ("observations", {"period": str(day(1)), "values": {"east": 9}}, demand(1)["east"], 9),
        ("budgets", TODAY | {"budget": 200}, 330, 200),
        ("overrides", TODAY | {"region": "east", "amount": 150, "reason": "Wind"}, None, 150),
    ],
)
def test_a_preview_changes_nothing_and_is_the_plan_that_follows(
    planned, route, body, before, after
):
    with serving(planned, allow_edits=True) as client:
        stored = everything(planned)
        preview = client.post(f"{API}/{route}?preview=true", json=body).json()
        assert everything(planned) == stored
        assert client.post(f"{API}/{route}", json=body).status_code == 200
        entry = client.get(f"{API}/activity").json()["activity"][0]
    assert (entry["user"], entry["period"]) == ("local", body["period"])
    assert [(each["before"], each["after"]) for each in entry["changes"]] == [(before, after)]
    assert current_plan(planned, 2) == {
        r["region"]: r["allocation"] for r in preview["allocations"]
    }
    moves = sql(planned, "SELECT amount FROM moves WHERE run_id = 2 ORDER BY number")
    assert [(move["amount"],) for move in preview["moves"]] == moves


def test_bad_changes_are_refused_whole(planned):
    with serving(planned, allow_edits=True) as client:
        before = everything(planned)
        for route, body, status, words in [
            ("holdings", {"values": {"east": 1, "nort": 2}}, 422, '"north"'),
            ("holdings", {"values": {"east": -1}}, 422, "-1"),
            ("holdings", {"values": {"east": "1"}}, 422, "values.east"),
            ("holdings", {"values": {"east": 1}, "period": 5}, 422, "a date such as"),
            ("holdings", {"values": {"x" * 2_000_000: 1}}, 413, "2 MB"),
            ("observations", {"values": {"east": 1}, "period": "2999-01-01"}, 422, "2999"),
            ("budgets", {"budget": 20}, 422, "30"),
            ("overrides", {"region": "east", "amount": 50}, 422, "reason"),
            ("overrides", {"region": "east", "amount": 999, "reason": "x"}, 422, "budget is 330"),
            ("lock", {"run": 7}, 409, "is run 1"),
            ("unlock", {"reason": " "}, 422, "reason"),
        ]:
            answer = client.post(f"{API}/{route}", json=TODAY | body)
            assert (answer.status_code, words in answer.json()["detail"]) == (status, True), route
        assert client.post("/api/problems/x/lock", json=TODAY | {"run": 1}).status_code == 404
        assert everything(planned) == before


def test_of_two_planners_who_save_at_once_one_is_told(planned):
    def save(value):
        form = TODAY | {"shown": '{"region:east": null}', "region:east": value}
        return client.post("/problems/fire/today/holdings", data=form).status_code

    with serving(planned, allow_edits=True) as client, ThreadPoolExecutor() as threads:
        statuses = dict(zip(threads.map(save, (11, 22)), (11, 22), strict=True))
    assert statuses.keys() == {303, 409}
    assert sql(planned, "SELECT value FROM holdings") == [(statuses[303],)]


def test_a_refused_form_marks_the_field_at_fault(sqlite):
    plan_a_day(sqlite)
    with serving(sqlite, allow_edits=True) as client:
        for form, typed, field in [
            ("override", {"region": "east", "amount": 50, "reason": "a\tb"}, "reason"),
            ("override", {"region": "east", "amount": 999, "reason": "Wind"}, "amount"),
            ("unlock", {"reason": "x" * 5_000}, "reason"),
            ("budget", {"budget": 20}, "budget"),
        ]:
            if form == "unlock":
                client.post(f"{API}/lock", json=TODAY | {"run": 1})
            page = client.post(f"/problems/fire/today/{form}", data=TODAY | typed).text
            assert re.findall(r'name="(\w+)"[^>]* aria-invalid', page) == [field], form


def test_a_report_from_before_the_approval_or_a_new_plan_is_to_be_sent_again(sqlite):
    def is_due():
        return "send it again" in client.get("/problems/fire/today").text

    plan_a_day(sqlite)
    with serving(sqlite, allow_edits=True, service=Readiness("mrdro", True)) as client:
        for route, body in [
            ("lock", {"run": 1}),
            ("unlock", {"reason": "Wind"}),
            ("budgets", {"budget": 200}),
        ]:
            client.post("/problems/fire/today/report", data=TODAY)
            assert not is_due()
            client.post(f"{API}/{route}", json=TODAY | body)
            if route == "budgets":
                plan_problem(sqlite, "fire")
            assert is_due(), route


def test_the_day_warns_of_shortages_ahead_and_of_closing_today_early(sqlite):
    today = now().date()
    tomorrow = today + timedelta(1)
    apply(sqlite, regions=["east"], scenarios=20)
    means = {today - timedelta(1): 100, today: 100, tomorrow: 500}
    said = {"source": "a", "region": "east", "sd": 5}
    insert(sqlite, "forecasts", *(said | {"period": p, "mean": m} for p, m in means.items()))
    plan_problem(sqlite, "fire")
    with serving(sqlite, allow_edits=True) as client:
        page, next_page = (
            client.get(f"/problems/fire/today?period={each}").text for each in (today, tomorrow)
        )
    assert f"probably not enough for {tomorrow:%a} {tomorrow.day} " in page
    assert "is not over" in next_page and "is not over" not in page


def test_a_value_can_be_entered_again_after_another(sqlite):
    plan_a_day(sqlite)
    with serving(sqlite, allow_edits=True) as client:
        for budget in (200, 250, 200):
            client.post(f"{API}/budgets", json=TODAY | {"budget": budget})
    assert sum(current_plan(sqlite, 2).values()) == 200


def test_a_role_whose_grants_are_those_of_the_last_release_still_reads(postgres, monkeypatch):
    plan_a_day(postgres)
    users.add_user(postgres, DANA[0], "planner", DANA[1])
    monkeypatch.setenv(PASSWORD_VARIABLE, SHARED[1])
    role = f"reader_{uuid.uuid4().hex}"
    sql(postgres, f"CREATE ROLE {role} LOGIN")
    try:
        sql(postgres, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}")
        newer = "dashboard_users, dashboard_sessions, activity_log, made_forecasts"
        sql(postgres, f"REVOKE ALL ON {newer} FROM {role}")
        url = postgres.url.set(username=role).render_as_string(hide_password=False)
        with opened(url) as reader, serving(reader) as client:
            client.auth, client.follow_redirects = SHARED, True
            paths = [path for method, path in routes() if method == "GET" and path != "/readyz"]
            for path in [*paths, f"{API}/what-if?without=drone"]:
                assert client.get(path.replace("{id}", "1")).status_code == 200, path
            assert "may not read the log" in client.get("/problems/fire/activity").text
            assert client.get(f"{API}/activity").json()["readable"] is False
    finally:
        sql(postgres, f"DROP OWNED BY {role}")
        sql(postgres, f"DROP ROLE {role}")


def test_a_program_is_refused_if_it_would_replace_what_it_has_not_seen(planned):
    def post(route, **body):
        answer = client.post(f"{API}/{route}", json=TODAY | body)
        return answer.json().get("replaced", answer.status_code)

    with serving(planned, allow_edits=True, service=Readiness("mrdro", True)) as client:
        assert post("holdings", values={"east": 5}, seen={"east": None}) == {"east": None}
        assert post("budgets", budget=300, seen=330) == {"budget": 330}
        pin = {"region": "East", "reason": "Wind"}
        assert post("overrides", **pin, amount=50, seen=None) == {"east": None}
        before = everything(planned)
        assert post("holdings", values={"north": 1, "East": 6}, seen={}) == 409
        assert post("observations", period=str(day(1)), values={"east": 6}, seen={"east": 1}) == 409
        assert post("budgets", budget=310, seen=330) == 409
        assert post("overrides", **pin, amount=60, seen=None) == 409
        assert post("holdings", values={"east": 6}, seen={"west": 5}) == 422
        assert everything(planned) == before
        assert post("holdings", values={"East": 6}, seen={"EAST": 5}) == {"east": 5}
        assert post("holdings", values={"east": 7}) == {"east": 6}
        assert post("overrides", **pin, amount=60, seen=50) == {"east": 50}
        assert post("overrides", **pin, amount=None) == {"east": 60}


def test_wrong_guesses_at_the_shared_password_shut_no_reader_out(sqlite, monkeypatch):
    def status(password):
        return client.get("/docs", auth=("anyone", password)).status_code

    monkeypatch.setenv(PASSWORD_VARIABLE, SHARED[1])
    with serving(sqlite) as client:
        assert {status(f"guess {n}") for n in range(2 * FREE_GUESSES)} == {401}
        assert status(SHARED[1]) == 200


def test_a_dashboard_alone_offers_to_plan_on_input_that_came_another_way(sqlite):
    plan_a_day(sqlite)
    insert(sqlite, "budgets", {"period": day(2), "budget": 200})
    with serving(sqlite, allow_edits=True, service=Readiness("mrdro", True)) as client:
        page = client.get("/problems/fire/today").text
        assert "Working out" in page and "Plan again" not in page
    with serving(sqlite, allow_edits=True) as client:
        page = client.get("/problems/fire/today").text
        assert "Plan again" in page and "no run has planned on them" in page
        assert "Working out" not in page and " disabled" not in page
        page = client.post("/problems/fire/today/replan", data=TODAY, follow_redirects=True).text
        assert "Plan again" not in page
    assert sum(current_plan(sqlite, 2).values()) == 200


def test_the_pages_have_one_word_for_an_override_and_one_for_an_approval(sqlite):
    def words(html):
        return re.sub(r"<code>.*?</code>|<[^>]*>", " ", html)

    plan_a_day(sqlite)
    pin = TODAY | {"region": "east", "amount": 50, "reason": "Calm"}
    with serving(sqlite, allow_edits=True, service=Readiness("mrdro", True)) as client:
        preview = words(client.post("/problems/fire/today/override", data=pin).text)
        assert re.search(r"cost would +rise by [\d.]+% *, from [\d.]+ to [\d.]+\.", preview)
        assert "5 for each of the units that a region lacks, and 1 for each" in preview
        for route, body in [
            ("lock", {"run": 1}),
            ("unlock", {"reason": "Wind"}),
            ("lock", {"run": 1}),
            ("overrides", pin),
            ("budgets", {"budget": 200}),
        ]:
            assert client.post(f"{API}/{route}", json=TODAY | body).status_code == 200
        plan_problem(sqlite, "fire")
        pages = ("today", "plan", "runs", "runs/1", "activity")
        for path in ("/overview", *(f"/problems/fire/{page}" for page in pages)):
            text = words(client.get(path).text)
            assert "pproved" in text and not re.search(r"(?i)overrul|\b(un)?lock", text), path


def test_commands_are_in_the_log_too(mrdro, monkeypatch, tmp_path):
    plan_a_day(database := configured_database())
    monkeypatch.setenv("LOGNAME", "olu")
    (tmp_path / "password").write_text(f"{DANA[1]}\n")
    with (tmp_path / "password").open() as typed:
        monkeypatch.setattr("sys.stdin", typed)
        mrdro("user", "add", "dana", "--role", "planner", "--password-stdin")
    assert users.is_password_of(users.find_user(database, "dana"), DANA[1])
    assert [row["role"] for row in mrdro("user", "list", "--format", "csv").rows] == ["planner"]
    mrdro("override", "east", 50, "--reason", "Calm")
    mrdro("lock")
    mrdro("unlock", "--reason", "Wind")
    mrdro("withdraw", "observations", 1)
    mrdro("user", "remove", "dana")
    log = sql(database, "SELECT user_name, action, detail FROM activity_log ORDER BY id")[1:]
    assert {user for user, _, _ in log} == {"olu"}
    assert [row.action for row in log] == ["user", "override", "lock", "unlock", "withdraw", "user"]
    assert log[3].detail.endswith("Wind")


def test_a_correction_within_a_long_file_is_logged_with_its_values(mrdro, tmp_path):
    apply(database := configured_database(), regions=["east"])
    for tenth in (90, 95):
        lines = (f"{day(n)},east,{tenth if n == 10 else 80}\n" for n in range(40))
        (tmp_path / "seen.csv").write_text("period,region,value\n" + "".join(lines))
        mrdro("import", "observations", tmp_path / "seen.csv")
    correction, first = list_activity(database, "fire", 2)
    assert [(c.period, c.before, c.after) for c in correction.changes] == [(day(10), 90, 95)]
    assert first.changes == [] and first.detail.startswith("Import 1: 40 rows")
