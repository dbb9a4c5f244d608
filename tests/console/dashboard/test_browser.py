"""Walk the pages in Chromium. Every test also fails on a console error or a foreign request."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect
from pytest import approx

from mrdro_flows.operations.plan import plan_problem
from tests.console.dashboard.seasons import (
    EARLY,
    FLOW_RUN,
    IMPORTED,
    LABELS,
    OBSERVED,
    ODD_PROBLEM,
    ODD_REGIONS,
    ODD_SOURCE,
    ODD_UNIT,
    PAGES,
    by,
    play,
    rows,
    serving,
)
from tests.season import apply, current_plan, day, demand, insert

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def tab(browser):
    """Tests share it, so that Plotly is fetched and compiled once for each server."""
    return browser.new_page()


class Visit:
    def __init__(self, page):
        self.page, self.errors, self.requests, self.root = page, [], [], None
        self.listeners = {
            "console": lambda message: message.type == "error" and self.errors.append(message.text),
            "pageerror": lambda error: self.errors.append(str(error)),
            "request": lambda request: self.requests.append(request.url),
        }

    def open(self, client, path, size=DESKTOP):
        self.root = str(client.base_url).rstrip("/")
        self.page.set_viewport_size(size)
        self.page.goto(self.root + path)

    def follow(self, name, role="link"):
        with self.page.expect_navigation():
            self.page.get_by_role(role, name=name, exact=True).click()

    def tile(self, label):
        return self.page.locator(f".tiles > div:has(dt:text-is('{label}')) b")

    def column(self, table, heading):
        """Each row's name, and its text under the heading."""
        cells = self.page.locator(f"[aria-label='{table}'] tr").evaluate_all(
            "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
        )
        k = next(k for k, text in enumerate(cells[0]) if text.startswith(heading))
        return {row[0]: row[k] for row in cells[1:]}

    def figures(self, table, heading):
        return {name: figure(text) for name, text in self.column(table, heading).items()}

    def drawn(self, chart):
        """What Plotly holds, by the name of each trace."""
        element = self.page.locator(".chart").nth(chart)
        expect(element.locator(".xtick").first).to_be_attached()
        return dict(element.evaluate("chart => chart.data.map(trace => [trace.name, trace.y])"))


def figure(text):
    return float(re.search(r"-?[\d.]+", text.replace(",", "").replace("−", "-"))[0])


def rounded(value):
    return approx(value, rel=5e-3, abs=5e-3)


@pytest.fixture
def visit(tab):
    visit = Visit(tab)
    for event, listener in visit.listeners.items():
        tab.on(event, listener)
    yield visit
    tab.goto("about:blank")
    for event, listener in visit.listeners.items():
        tab.remove_listener(event, listener)
    assert visit.errors == []
    assert [url for url in visit.requests if not url.startswith(f"{visit.root}/")] == []


def test_every_page_shows_what_the_database_holds(visit, sqlite_season):
    database, page = sqlite_season.database, visit.page
    plan, last = current_plan(database, OBSERVED), OBSERVED + 1
    (run,) = rows(database, f"SELECT * FROM runs WHERE id = {last}")

    def fits_a_phone():
        page.set_viewport_size(PHONE)
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        page.set_viewport_size(DESKTOP)

    visit.open(sqlite_season.client, "/")
    expect(page.get_by_role("link", name="Service healthy")).to_be_visible()
    expect(page.locator("time").last).to_contain_text("06:00 JST")
    assert visit.figures("Allocations", "Allocation") == plan
    assert visit.drawn(0)["Budget"] == [300] * last
    fits_a_phone()

    visit.follow("Plan")
    assert visit.figures("Allocations", "Allocation") == plan
    listed = visit.column("Allocations", "Allocation")
    assert visit.drawn(1)["Allocation"] == [plan[region] for region in listed]
    page.get_by_text("How this was worked out").click()
    shortfall = figure(visit.tile("Expected shortfall").inner_text())
    assert shortfall == rounded(run["expected_shortfall"])
    assert "at cap" in visit.column("Allocations", "Allocation")["east"]
    assert figure(visit.tile("One more unit saves").inner_text()) == rounded(run["budget_price"])
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert f"north,{plan['north']}" in download.value.path().read_text()
    fits_a_phone()

    visit.follow("north")
    trust = rows(database, f"SELECT * FROM trust WHERE run_id = {last} AND region = 'north'")
    assert figure(visit.tile("Allocation").inner_text()) == plan["north"]
    assert visit.figures("Forecasts", "Median") == rounded(by("source", trust, "median"))
    assert visit.drawn(0)["Observed"] == [*(demand(n)["north"] for n in range(OBSERVED)), None]
    assert visit.drawn(2)["drone"][-1] == by("source", trust, "trust")["drone"]
    fits_a_phone()

    visit.follow("Trust")
    drone = rows(database, f"SELECT * FROM trust WHERE run_id = {last} AND source = 'drone'")
    percents = {row["region"]: round(100 * row["trust"]) for row in drone}
    assert visit.figures("Source by region", "drone") == percents
    assert visit.drawn(0)["drone"][-1] == approx(sum(row["trust"] for row in drone) / 3)
    fits_a_phone()

    visit.follow("What-if")
    page.get_by_label("Budget, in crews").fill("200")
    visit.follow("Solve", "button")
    assert visit.figures("What-if allocations", "Now") == plan
    assert sum(visit.figures("What-if allocations", "What if").values()) == 200
    assert visit.drawn(0)["Current plan"] == [approx(run["expected_shortfall"], rel=0.02)]
    fits_a_phone()

    visit.follow("Performance")
    losses = {str(row["period"]): row["loss"] for row in rows(database, "SELECT * FROM scores")}
    assert visit.figures("Realised loss", "Loss") == rounded(losses)
    totals = by("strategy", rows(database, "SELECT * FROM backtest_summaries"), "loss")
    assert visit.figures("Strategies", "Loss")["Equal trust"] == rounded(totals["equal"])
    assert visit.drawn(3)["drone alone"][-1] == approx(totals["only:drone"])
    fits_a_phone()

    visit.follow("Runs")
    assert visit.column("Runs", "Period") == {f"run {n + 1}": str(day(n)) for n in range(last)}
    fits_a_phone()
    visit.follow(f"run {last}")
    assert figure(visit.tile("Worst-case loss").inner_text()) == rounded(run["worst_case_loss"])
    assert page.get_by_role("link", name="Prefect").get_attribute("href").endswith(FLOW_RUN)
    fits_a_phone()

    visit.follow("API")
    expect(page.get_by_role("heading", name="/api/problems/{name}/plan.csv")).to_be_visible()
    fits_a_phone()


@pytest.mark.parametrize("size", [{"width": 390, "height": 844}, DESKTOP], ids=["phone", "desktop"])
def test_the_first_screen_has_the_headline_and_the_first_allocations(visit, sqlite_first_day, size):
    page, backgrounds = visit.page, set()
    for path in ("/", "/problems/fire"):
        visit.open(sqlite_first_day.client, path, size)
        for scheme in ("dark", "light"):
            page.emulate_media(color_scheme=scheme)
            backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
            assert visit.drawn(0)["Budget"][-1] == 340
            expect(page.locator(".lead")).to_contain_text(re.compile("Covered|Tight|Short"))
            expect(page.locator(".answers dd")).to_have_count(4)
            expect(page.get_by_label("Headline")).to_be_in_viewport(ratio=1)
            second = page.locator("[aria-label='Allocations'] tbody tr").nth(1)
            for cell in (second.locator("th"), second.locator("td").first):
                expect(cell).to_be_in_viewport(ratio=0.99)
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert len(backgrounds) == 2

    plan = current_plan(sqlite_first_day.database, IMPORTED)
    assert visit.figures("Allocations", "Allocation") == {LABELS[r]: plan[r] for r in plan}
    # Elk Valley holds nearly everything. It is east of the others, and Pine Ridge is to the north.
    expect(page.locator("#map .arrow")).to_have_count(2)
    east, north, south = (
        page.locator("#map g", has_text=label).bounding_box() for label in LABELS.values()
    )
    assert north["y"] < east["y"] < south["y"]
    assert east["x"] > max(north["x"], south["x"])


def test_a_season_without_a_published_plan_fills_the_charts(visit, finished_season):
    observed = [EARLY, *(demand(n)["north"] for n in range(IMPORTED))]
    visit.open(finished_season.client, "/problems/fire/plan")
    visit.follow("Pine Ridge")
    assert visit.drawn(0)["Observed"] == observed
    assert visit.drawn(1)["low"] == [None, *(approx(0.6 * value) for value in observed[1:])]
    expect(visit.page.locator(".chart").first).to_contain_text("replayed")
    visit.follow("Trust")
    assert len(visit.drawn(0)["high"]) == IMPORTED
    visit.follow("Performance")
    assert len(visit.drawn(0)["Avoidable"]) == IMPORTED
    assert {"Before calibration", "After calibration"} <= set(visit.drawn(2))


def test_the_plan_is_sorted_searched_and_moved_by_keyboard(visit, sqlite_season):
    page, plan = visit.page, current_plan(sqlite_season.database, OBSERVED - 1)

    def tab_to(target, typed=""):
        for _ in range(40):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                break
        expect(target).to_be_focused()
        page.keyboard.type(typed)
        with page.expect_navigation():
            page.keyboard.press("Enter")

    visit.open(sqlite_season.client, "/problems/fire/plan", PHONE)
    tab_to(page.get_by_label("Earlier period"))
    tab_to(page.get_by_role("link", name="Allocation", exact=True))
    tab_to(page.get_by_role("searchbox"), "th")
    shown = list(visit.figures("Allocations", "Allocation").items())
    assert shown == sorted(((r, plan[r]) for r in ("north", "south")), key=lambda pair: -pair[1])


def test_names_stay_text_in_pages_and_charts(visit, odd_names):
    page, drawn = visit.page, set()
    for name in (None, *PAGES, "runs/2"):
        path = f"/problems/{quote(ODD_PROBLEM, safe='')}/{name}" if name else "/"
        visit.open(odd_names.client, f"{path}?strategy=only:{quote(ODD_SOURCE)}")
        expect(page.locator(".brand span")).to_have_text(ODD_PROBLEM)
        assert page.locator("i, u, th b, main script, tspan[style*='font-']").count() == 0, name
        drawn |= set(page.locator(".chart text").all_text_contents())
    assert {*ODD_REGIONS, ODD_SOURCE, f"{ODD_SOURCE} alone", ODD_UNIT} <= drawn


def test_a_page_refreshes_itself_and_says_when_it_cannot(visit, sqlite):
    page = visit.page
    apply(sqlite)
    page.clock.install()
    with serving(sqlite) as client:
        visit.open(client, "/problems/fire/plan")
        expect(page.get_by_role("heading")).to_have_text("Nothing to show yet")
        play(sqlite, 0)
        with page.expect_navigation():
            page.clock.fast_forward(31_000)
        page.get_by_role("link", name="north").focus()
        insert(sqlite, "budgets", {"period": day(0), "budget": 210})
        plan_problem(sqlite, "fire")
        page.clock.fast_forward(31_000)
        expect(visit.tile("Budget used")).to_have_text("210")
        expect(page.get_by_role("link", name="north")).to_be_focused()
        assert sum(visit.drawn(1)["Allocation"]) == approx(210)

        sqlite.engine.dispose()
        sqlite.file.unlink()
        page.clock.fast_forward(31_000)
        expect(page.get_by_role("alert")).to_contain_text("The database is down. This page is as")
        expect(visit.tile("Budget used")).to_have_text("210")
    assert "503" in visit.errors.pop()
