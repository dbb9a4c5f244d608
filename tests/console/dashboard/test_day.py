"""A duty manager's day on the demo, in Chromium."""

import shutil
from datetime import timedelta

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from mrdro_console.demo.command import import_season
from mrdro_console.demo.wildfire import fire_season
from mrdro_db import users
from mrdro_db.database import now
from mrdro_db.queries.runs import read_run
from mrdro_flows.operations.backtest import replay_history
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.verify import recompute
from tests.conftest import opened
from tests.console.dashboard.seasons import PAGES, serving
from tests.season import apply, current_plan, day, fill, insert, sql

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 844}
PASSWORD = "correct horse"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def demo_file(tmp_path_factory):
    today = now().date()
    database, problem = import_season(fire_season(today), tmp_path_factory.mktemp("demo"))
    plan_problem(database, problem.name, today - timedelta(1))
    plan_problem(database, problem.name)
    replay_history(database, problem.name)
    users.add_user(database, "dana", "planner", PASSWORD)
    database.engine.dispose()
    return database.file


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport=DESKTOP), []
    page.on("pageerror", lambda error: errors.append(str(error)))
    yield page
    page.close()
    assert errors == []


class Mouse:
    def __init__(self, page):
        self.page = page

    def press(self, target):
        target.click()

    def type(self, target, text):
        target.fill(text)

    def choose(self, target, text):
        target.select_option(target.locator("option", has_text=text).get_attribute("value"))


class Keyboard(Mouse):
    def reach(self, target):
        expect(target).to_be_enabled()
        for _ in range(120):
            if target.evaluate("element => element === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        pytest.fail(f"Tab never reaches {target}")

    def press(self, target):
        self.reach(target)
        self.page.keyboard.press("Enter")

    def type(self, target, text):
        self.reach(target)
        self.page.keyboard.press("Control+a")
        self.page.keyboard.type(text)

    def choose(self, target, text):
        self.reach(target)
        self.page.keyboard.type(text.split()[0])


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def planned(page):
    """Wait for the new plan, and return each region's holdings and allocation in it."""
    expect(page.locator("#plan")).to_contain_text("Worked out")
    rows = page.locator("#plan tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.querySelectorAll('a, td')].map(cell => cell.textContent))"
    )
    return {row[0]: (row[1], row[2]) for row in rows}


@pytest.mark.parametrize(
    ("size", "hands"),
    [(DESKTOP, Mouse), (PHONE, Mouse), (DESKTOP, Keyboard)],
    ids=["desktop", "phone", "keyboard"],
)
def test_the_six_steps(page, demo_file, tmp_path, size, hands):
    file, user, said = shutil.copy(demo_file, tmp_path), hands(page), page.locator("#said")
    page.set_viewport_size(size)
    with opened(f"sqlite:///{file}") as database:
        [(runs_before,)] = sql(database, "SELECT max(id) FROM runs")
        with serving(database, root_path="/mrdro") as client:
            page.goto(str(client.base_url))
            user.press(page.get_by_role("link", name="Sign in").first)
            user.type(page.get_by_label("Name"), "Dana")
            user.type(page.get_by_label("Password"), PASSWORD)
            user.press(button(page, "Sign in"))
            expect(button(page, "Sign out")).to_be_visible()
            expect(page.locator("h1")).to_contain_text(f"Today, {now():%a}")
            for answer in (".verdict-box", "#moves li >> nth=-1"):
                expect(page.locator(answer)).to_be_in_viewport(ratio=0.99)

            user.press(page.locator("#yesterday > summary"))
            user.type(page.locator("#yesterday").get_by_label("Dry Lake"), "17")
            user.press(button(page, "Save what was needed"))
            expect(said).to_have_text("Saved what was needed.")

            user.press(page.locator("#now > summary"))
            user.type(page.locator("#now").get_by_label("Budget"), "400")
            user.type(page.locator("#now").get_by_label("Elk Valley"), "3")
            user.press(button(page, "Save these figures"))
            expect(said).to_have_text("Saved.")
            plan = planned(page)
            assert plan["Elk Valley"][0] == "3"
            assert sum(int(gets) for _, gets in plan.values()) == 400
            expect(page.locator("#moves")).to_contain_text("to Elk Valley")

            user.choose(page.get_by_label("Region", exact=True), "Hawk Hills")
            user.type(page.get_by_label("Should get, in all"), "30")
            user.type(page.get_by_label("Reason", exact=True), "A new fire")
            user.press(button(page, "Show the effect"))
            expect(page.locator(".preview")).to_contain_text("rise by")
            changes = page.locator(".preview tbody tr").evaluate_all(
                "rows => rows.map(row => [row.cells[0].textContent, row.cells[2].textContent])"
            )
            assert sql(database, "SELECT * FROM overrides") == []
            user.press(button(page, "Save this override"))
            expect(said).to_have_text("Saved the override.")
            previewed = {name: gets for name, (_, gets) in plan.items()} | dict(changes)
            assert {name: gets for name, (_, gets) in planned(page).items()} == previewed
            assert previewed["Hawk Hills"] == "30"

            user.press(button(page, "Approve this plan"))
            expect(page.locator("#approve")).to_contain_text("Approved by dana")
            with page.expect_download() as download:
                user.press(button(page, "Download the report"))
            assert "A new fire" in download.value.path().read_text()
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
            log = client.get("api/problems/wildfire/activity").json()["activity"]

        done = [(each["action"], each["changes"]) for each in log[::-1] if each["user"] == "dana"]
        assert [(action, [c["after"] for c in values][:1]) for action, values in done[:4]] == [
            ("observations", [17]),
            ("holdings", [3]),
            ("budgets", [400]),
            ("override", [30]),
        ]
        assert [action for action, _ in done[4:]] == ["lock", "report"]
        for (run,) in sql(database, f"SELECT id FROM runs WHERE id > {runs_before}"):
            verified = recompute(database, read_run(database, run))
            assert verified.same_inputs and verified.same_plan, run


@pytest.fixture
def editing(page, sqlite):
    """A small problem, open on its day under --allow-edits."""
    apply(sqlite, scenarios=20, whole_units=True, label={"north": "Pine Ridge"})
    fill(sqlite, 2)
    plan_problem(sqlite, "fire")
    with serving(sqlite, allow_edits=True) as client:
        page.goto(str(client.base_url))
        yield client


def paste(target, text):
    target.evaluate(
        """(input, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text", text);
            input.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
        }""",
        text,
    )


def test_what_was_typed_outlives_a_refusal_a_refresh_and_another_planner(page, sqlite, editing):
    east, north, south = (
        page.locator("#now").get_by_label(name) for name in ("east", "Pine Ridge", "south")
    )
    page.locator("#now > summary").click()
    paste(east, "Crews\n400\n5\n")  # a heading, and a row too few
    assert [each.input_value() for each in (east, north)] == ["400", "5"]
    expect(page.locator("#said")).to_contain_text("for a heading. They end before south")
    expect(page.get_by_text("That is more than the budget")).to_be_visible()
    paste(east, "1\r\n2\r\nlots\r\n")
    button(page, "Save these figures").click()
    expect(south).to_have_attribute("aria-invalid", "true")
    expect(south).to_be_focused()
    assert [each.input_value() for each in (east, north, south)] == ["1", "2", "lots"]
    paste(east, "South\t30\npine ridge\t20\nwest\t5")
    expect(page.locator("#said")).to_contain_text("There is no region for “west”")

    theirs = {"period": str(day(2)), "values": {"east": 77}}
    assert editing.post("/api/problems/fire/holdings", json=theirs).status_code == 200
    page.locator("h1").click()
    page.evaluate("refresh()")
    expect(page.locator("#plan tr", has_text="east")).to_contain_text("77")
    assert [each.input_value() for each in (east, north, south)] == ["1", "20", "30"]
    button(page, "Save these figures").click()
    expect(page.locator("#now .refusal")).to_contain_text("has just changed east to 77")
    assert sql(sqlite, "SELECT value FROM holdings") == [(77,)]
    button(page, "Save these figures").click()
    expect(page.locator("#said")).to_have_text("Saved.")
    assert {name: has for name, (has, _) in planned(page).items()} == {
        "east": "1",
        "Pine Ridge": "20",
        "south": "30",
    }


def test_a_newer_plan_is_not_approved_unseen(page, sqlite, editing):
    insert(sqlite, "budgets", {"period": day(2), "budget": 200})
    plan_problem(sqlite, "fire")
    button(page, "Approve this plan").click()
    expect(page.locator("#approve")).to_contain_text("Nothing was approved")
    expect(page.locator("#approve tbody tr")).to_have_count(3)
    assert sql(sqlite, "SELECT locked_at FROM current_runs") == [(None,)]
    button(page, "Approve this plan").click()
    expect(page.locator("#approve")).to_contain_text("Approved by local")

    page.get_by_text("Undo this, to change the plan").click()
    button(page, "Undo the approval").click()
    expect(page.get_by_label("Reason for undoing the approval")).to_have_attribute(
        "aria-invalid", "true"
    )
    page.get_by_label("Reason for undoing the approval").fill("More have come")
    button(page, "Undo the approval").click()
    expect(page.locator("#said")).to_have_text("The approval is undone.")

    page.goto(f"{editing.base_url}/problems/fire/what-if?budget=250")
    button(page, "Use a budget of 250…").click()
    button(page, "Use this budget").click()
    expect(page.locator("#said")).to_have_text("Saved the budget.")
    planned(page)
    assert sum(current_plan(sqlite, 2).values()) == 250


def test_a_file_is_previewed_and_then_imported(page, sqlite, editing):
    def read(text):
        file = {"name": "mine.csv", "mimeType": "text/csv", "buffer": text.encode()}
        page.locator("#upload-file").set_input_files(file)
        button(page, "Read the file").click()

    page.locator("#upload > summary").click()
    read(f"region;date;value\nwest;{day(1)};5\n")
    expect(page.locator("#upload .refusal")).to_contain_text("mine.csv")
    read(f"region;date;value\nPine Ridge;{day(1)};55,5\n")
    expect(page.locator(".preview tbody")).to_contain_text("55.5")
    imported = "SELECT region FROM observations WHERE value = 55.5"
    assert sql(sqlite, imported) == []
    button(page, "Import 1 row").click()
    expect(page.locator("#said")).to_have_text("Imported the file.")
    assert sql(sqlite, imported) == [("north",)]


def test_a_plan_from_history_alone_goes_on_to_today_once_yesterday_is_entered(page, sqlite):
    today = now().date()
    apply(sqlite, regions=["east"], scenarios=20)
    seen = (
        {"region": "east", "period": today - timedelta(n), "value": 90 + n} for n in range(2, 20)
    )
    insert(sqlite, "observations", *seen)
    plan_problem(sqlite, "fire")
    with serving(sqlite, allow_edits=True) as client:
        page.goto(str(client.base_url))
        expect(page.locator("h1")).to_contain_text("Yesterday")
        page.locator("#yesterday > summary").click()
        page.locator("#yesterday").get_by_label("east").fill("95")
        button(page, "Save what was needed").click()
        expect(page.locator("h1")).to_contain_text("Today", timeout=25_000)  # before any refresh


CUT_TABLES = """[...document.querySelectorAll(".scroll, .table")]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.ariaLabel)"""


@pytest.mark.parametrize(("size", "theme"), [(DESKTOP, "light"), (PHONE, "dark")])
def test_axe_finds_nothing_serious_and_a_phone_cuts_no_table(page, editing, size, theme):
    page.set_viewport_size(size)
    page.emulate_media(color_scheme=theme)
    paths = [f"/problems/fire/{each}" for each in ("today", "activity", "moves", "runs/1", *PAGES)]
    for path in ("/overview", "/sign-in", *paths):
        page.goto(f"{editing.base_url}{path}")
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        found = Axe().run(page).response["violations"]
        assert [each["id"] for each in found if each["impact"] in ("serious", "critical")] == []
        assert size == DESKTOP or page.evaluate(CUT_TABLES) == [], path
