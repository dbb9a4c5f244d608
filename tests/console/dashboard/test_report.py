import io
import re
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from datetime import UTC, datetime, time
from html import unescape
from pathlib import Path
from urllib.parse import quote

import openpyxl
import pytest
from playwright.sync_api import Error, sync_playwright

from mrdro_console.report import command
from mrdro_db.database import configured_database
from mrdro_db.inputs import history as stored_history
from mrdro_flows.operations.overrides import set_override
from mrdro_flows.operations.plan import plan_problem
from tests.conftest import unavailable
from tests.console.dashboard.seasons import API, ODD_PROBLEM, ODD_REGIONS, ODD_UNIT
from tests.processes import ROOT
from tests.season import apply, current_plan, day, fill, forecast, insert, observe, sql

LABELS = {"east": "East Bay", "north": "North Ridge", "south": "South Fork"}
RELEASED_COLUMNS = (
    "period,region,allocation,unit,min_allocation,max_allocation,at_limit,q05,q25,median,q75,q95,"
    "previous,change,shortfall_chance,expected_shortfall,expected_surplus,observed,holdings,move,"
    "worst_case_raised,worst_case_lowered,carried_from,run_id"
)


def plan_fire(labels=LABELS, ahead=1, **settings):
    """Observe three days, then plan the fourth from known holdings, and `ahead` days after it."""
    database, names = configured_database(), tuple(labels)
    region = {name: {"label": label} for name, label in labels.items()}
    apply(
        database,
        **{"regions": names, "region": region, "unit": "crews", "scenarios": 20} | settings,
    )
    fill(database, 3, names)
    for number in range(4, 4 + ahead):
        forecast(database, number, names)
    insert(database, "holdings", *({"region": r, "period": day(3), "value": 100} for r in names))
    plan_problem(database, "fire")
    return database


def set_today(monkeypatch, number):
    monkeypatch.setattr(stored_history, "now", lambda: datetime.combine(day(number), time(12), UTC))


def words_of(html):
    return " ".join(unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", html)).split())


def table(sheet):
    heading, *rows = sheet.values
    return [dict(zip(heading, row, strict=True)) for row in rows]


@pytest.fixture(params=["html", "xlsx"])
def written(request, mrdro):
    """Write the report in each form, and return its words."""

    def write(*options):
        mrdro("report", file := Path(f"report.{request.param}"), *options)
        if request.param == "html":
            return words_of(file.read_text())
        rows = (row for sheet in openpyxl.load_workbook(file) for row in sheet.values)
        return " ".join(str(cell) for row in rows for cell in row if cell is not None)

    return write


def test_it_opens_with_what_the_commands_say(mrdro, written, monkeypatch):
    set_today(monkeypatch, 3)
    plan_fire()
    words = written()
    enough, worst = re.split(r"(?<=%\.) ", mrdro("plan").out.splitlines()[0], maxsplit=1)
    moves = mrdro("moves").out.splitlines()[0]
    assert (
        f"Is there enough? {enough}" in words
        and f"Where is it worst? {worst} What moves? {moves} What is coming? " in words
    )
    assert re.search(rf"What is coming\? [^?]*{day(4)}[^?]* Have the ranges held\?", words)
    assert not re.search("past,|locked|out of date", words)


def test_it_counts_replayed_periods_in_how_far_the_ranges_held(mrdro, written):
    plan_fire()
    mrdro("run", "--direct")  # which replays the three observed days
    assert re.search(r"Have the ranges held\? [^?]*\d% [^?]*replayed", written())


@pytest.mark.parametrize("radius", [0, 3])
def test_only_a_radius_gives_a_worst_case(written, radius):
    plan_fire(radius=radius)
    assert bool(re.search("worst.case", written(), re.IGNORECASE)) == bool(radius)


def test_an_override_has_its_author_time_reason_and_cost(mrdro, written):
    plan_fire()
    mrdro("override", "north", 20, "--reason", "The road is shut", "--by", "Ana")
    words = written()
    assert "out of date" in words and "An override is waiting for North Ridge" in words
    assert "The road is shut" not in words

    mrdro("run", "--direct")
    words = written()
    assert re.search(
        r"North Ridge was pinned at 20 instead of [\d.]+, by Ana on [\d-]+ [\d:]+ UTC: The road is",
        words,
    )
    assert len(re.findall(r"Overriding adds [\d,.]+ to the expected loss", words)) == 1
    assert "out of date" not in words


def test_it_says_when_a_plan_is_locked_or_past(mrdro, written, monkeypatch):
    set_today(monkeypatch, 3)
    database = plan_fire()
    mrdro("lock")
    assert "This plan was approved on" in written()
    observe(database, 3)
    plan_problem(database, "fire")
    assert f"the plan for {day(4)}" in written()
    assert "This period is past" in written("--period", day(3))
    assert "This period is past" not in written()
    set_today(monkeypatch, 30)
    assert "This period is past" in written()


def test_a_plan_from_the_first_release_has_a_report(written):
    with closing(sqlite3.connect("mrdro.db")) as old:
        old.executescript(min(ROOT.glob("tests/released/*/sqlite.sql")).read_text())
    words = written()
    assert "the expected shortfall is" in words and "which worked out no moves" in words
    assert "None" not in words


def test_the_workbook_has_every_row_with_codes_and_a_chart(mrdro):
    database = plan_fire()
    mrdro("report", "report.XLSX")
    book = openpyxl.load_workbook("report.XLSX")
    assert book.sheetnames == ["Summary", "Plan", "Moves", "Outlook"]
    plan, moves, outlook = map(table, book.worksheets[1:])
    assert {row["Code"]: row["Region"] for row in plan} == LABELS
    assert {r["Code"]: r["Allocation"] for r in plan} == pytest.approx(current_plan(database, 3))
    stored = sql(database, "SELECT from_region, to_region, amount FROM moves WHERE run_id = 1")
    assert {(row["From code"], row["To code"]): row["Amount"] for row in moves} == pytest.approx(
        {(sender, receiver): amount for sender, receiver, amount in stored}
    )
    assert stored and [row["Period"].date() for row in outlook] == [day(3), day(4)]
    assert "xl/charts/chart1.xml" in zipfile.ZipFile("report.XLSX").namelist()


def test_users_text_stays_text(mrdro):
    odd = ["=1+1", "{=1+1}", "<r><b>&</r>", "mailto:a@b.example", "<script>1</script>", "007"]
    labels = {f"r{k}": text for k, text in enumerate(odd)}
    database = plan_fire(labels, name="fire", unit="=A1<u>", budget=700)
    set_override(database, "fire", "r0", 5, None, "<img src=x>", "<i>me</i>")
    plan_problem(database, "fire")
    mrdro("report", "report.html")
    mrdro("report", "report.xlsx")

    html = Path("report.html").read_text()
    assert not re.search("<(script|img|u|r)[ >]|<i>me|href=|url\\(|@import", html)
    assert all(text in words_of(html) for text in [*odd, "=A1<u>", "<img src=x>", "<i>me</i>"])
    book = openpyxl.load_workbook("report.xlsx")
    assert {row["Code"]: row["Region"] for row in table(book["Plan"])} == labels
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


@pytest.mark.slow
def test_a_long_report_prints_on_two_pages_and_shows_every_row_on_screen(mrdro):
    labels = {f"r{k}": f"The long and winding valley of district {k}" for k in range(90)}
    database = plan_fire(labels, ahead=8, budget=9000, radius=2)
    for k in range(5):
        set_override(database, "fire", f"r{k}", 50, None, "The road is shut. " * 25, "Ana")
    plan_problem(database, "fire", day(3))
    mrdro("lock")
    mrdro("override", "r9", 1, "--reason", "Waiting")
    mrdro("report", file := Path("report.html").absolute())
    with sync_playwright() as playwright:
        try:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        except Error:
            unavailable("Chromium is neither on PATH nor installed by Playwright")
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(file.as_uri())
        assert requests == [file.as_uri()]
        assert page.locator("table").first.locator("tbody tr:visible").count() == 90
        assert "Printed here" not in page.inner_text("body")
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 2
        page.emulate_media(media="print")
        shown = page.locator("table").first.locator("tbody tr:visible").count()
        assert f"Printed here: {shown} of 90 regions" in page.inner_text("body")
    assert file.stat().st_size / 90 < 10_000  # so 1,000 regions take under 10 MB


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report.pdf"], "does not end in .html or .xlsx"),
        (["nowhere/report.html"], "Cannot write in"),
        (["report.html", "--period", "2030-01-01"], "has no plan for 2030-01-01"),
        (["report.xlsx", "--problem", "flood"], "flood"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(mrdro, arguments, message):
    apply(configured_database())
    assert message in mrdro("report", *arguments, code=1).err
    assert [file for file in Path().iterdir() if not file.name.startswith("mrdro.db")] == []


def test_a_failure_leaves_the_earlier_report(mrdro, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    plan_fire()
    Path("report.html").write_text("earlier")
    monkeypatch.setitem(command._WRITERS, ".html", fail)
    assert "No space" in mrdro("report", "report.html", code=1).err
    assert Path("report.html").read_text() == "earlier"


@pytest.mark.slow
def test_the_command_does_not_load_the_web_server():
    check = "import sys, mrdro_console.report.command; sys.exit('fastapi' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT).returncode == 0


def test_the_dashboard_serves_both_forms(season):
    page = season.client.get(f"{API}/report.html", params={"period": day(3)})
    assert 'filename="fire-2024-01-04-report.html"' in page.headers["content-disposition"]
    assert f"fire: the plan for {day(3)}" in words_of(page.text) and "JST" in page.text
    book = season.client.get(f"{API}/report.xlsx", params={"period": day(3)}).content
    plan = table(openpyxl.load_workbook(io.BytesIO(book))["Plan"])
    assert {row["Code"]: row["Allocation"] for row in plan} == current_plan(season.database, 3)
    assert season.client.get(f"{API}/report.html?period=2030-01-01").status_code == 404
    assert season.client.get(f"{API}/report.xlsx?period=soon").status_code == 422


def test_the_dashboard_reports_on_odd_names(odd_names):
    page = odd_names.client.get(f"/api/problems/{quote(ODD_PROBLEM, safe='')}/report.html")
    assert all(text in words_of(page.text) for text in (ODD_PROBLEM, ODD_UNIT, *ODD_REGIONS))


def test_the_plain_downloads_keep_their_released_columns(sqlite_season):
    text = sqlite_season.client.get(f"{API}/plan.csv").text
    assert text.splitlines()[0] == f"{RELEASED_COLUMNS},label"
    book = sqlite_season.client.get(f"{API}/plan.xlsx").content
    [sheet] = openpyxl.load_workbook(io.BytesIO(book))
    assert ",".join(next(sheet.values)) == RELEASED_COLUMNS
