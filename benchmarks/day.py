"""Time the day's page in Chromium: from a save to the new plan, and opening with 1,000 regions.

    python benchmarks/day.py DEMO_FOLDER [--serve] [--earlier PATH]

DEMO_FOLDER is one that `mrdro demo` made today. It is copied, and stays as it is. PATH is an
earlier release's `mrdro`, whose plan page is the yardstick; by default this version's is. Exits
with 1 if a target is missed.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

from playwright.sync_api import Page, expect, sync_playwright

MRDRO = Path(sys.executable).with_name("mrdro")
ROUNDS, REGIONS = 3, 1_000
MAX_EXTRA_SECONDS, MAX_SLOWDOWN = 3, 2


def run(program: Path, folder: Path, *arguments: str) -> float:
    """Run a command, and return its seconds."""
    started = time.perf_counter()
    subprocess.run([program, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


@contextmanager
def serving(program: Path, folder: Path, *arguments: str) -> Iterator[str]:
    log = folder / "log"
    with log.open("w") as output:
        process = subprocess.Popen([program, *arguments, "--port", "0"], cwd=folder, stderr=output)
    try:
        while not (url := re.search(r"Dashboard: (\S+)\n", log.read_text())):
            if process.poll() is not None:
                sys.exit(f"It did not start: {log.read_text()}")
            time.sleep(0.1)
        yield url[1]
    finally:
        process.terminate()
        process.wait()


def direct_run(folder: Path, budget: int) -> float:
    (folder / "budget.csv").write_text(f"period,budget\n{datetime.now(UTC).date()},{budget}\n")
    run(MRDRO, folder, "import", "budgets", "budget.csv")
    return run(MRDRO, folder, "run", "--direct")


def save_to_plan(page: Page, budget: int) -> float:
    page.locator("#now > summary").click()
    page.locator("#now").get_by_label("Budget").fill(str(budget))
    started = time.perf_counter()
    page.get_by_role("button", name="Save these figures").click()
    page.wait_for_function(
        f"() => document.querySelector('.verdict-box').textContent.includes('are {budget}.')"
    )
    return time.perf_counter() - started


def after_a_save(page: Page, demo: Path, scratch: Path, *command: str) -> float:
    """Return how many seconds longer than a direct run it takes. The two are timed in turn."""
    ours, direct = (Path(tempfile.mkdtemp(dir=scratch)) for _ in range(2))
    for folder in (ours, direct):
        shutil.copy(demo / "mrdro.db", folder)
    with serving(MRDRO, ours, *command, "--allow-edits") as url:
        page.goto(url)
        rounds = [(direct_run(direct, 400 - k), save_to_plan(page, 400 - k)) for k in range(ROUNDS)]
    runs, saves = zip(*rounds, strict=True)
    print(
        f"mrdro {command[0]}: from a save to the plan {median(saves):.1f} s (the slowest "
        f"{max(saves):.1f} s), and run --direct {median(runs):.1f} s"
    )
    return median(saves) - median(runs)


def large_problem(program: Path, scratch: Path) -> Path:
    folder, names = Path(tempfile.mkdtemp(dir=scratch)), [f"r{k}" for k in range(REGIONS)]
    settings = f"budget = {100 * REGIONS}\nunmet_cost = 5\noverserve_cost = 1\nscenarios = 50"
    (folder / "problem.toml").write_text(f'name = "large"\nregions = {names}\n{settings}\n')
    said = (f"a,{name},2024-01-0{day},100,10\n" for name in names for day in (1, 2))
    (folder / "forecasts").write_text("source,region,period,mean,sd\n" + "".join(said))
    run(program, folder, "apply", "problem.toml")
    for kind, day in (("observations", 1), ("holdings", 2)):
        rows = (f"{name},2024-01-0{day},{80 + k % 40}\n" for k, name in enumerate(names))
        (folder / kind).write_text("region,period,value\n" + "".join(rows))
    for kind in ("forecasts", "observations", "holdings"):
        run(program, folder, "import", kind, str((folder / kind).rename(folder / f"{kind}.csv")))
    run(program, folder, "run", "--direct")
    return folder


def opening(page: Page, earlier: Path, scratch: Path) -> float:
    """Return the time to open the form of holdings, over the time to open the plan page."""

    def seconds(url: str, opens: str | None = None) -> float:
        page.goto("about:blank")
        started = time.perf_counter()
        page.goto(url)
        if opens:
            page.evaluate(f"() => document.querySelector('{opens}').open = true")
        page.evaluate("() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return time.perf_counter() - started

    with (
        serving(earlier, large_problem(earlier, scratch), "dashboard") as old,
        serving(MRDRO, large_problem(MRDRO, scratch), "dashboard", "--allow-edits") as new,
    ):
        rounds = [
            (seconds(f"{old}/problems/large/plan"), seconds(f"{new}/problems/large/today", "#now"))
            for _ in range(2 * ROUNDS + 1)
        ]
        page.locator("#now .filter").fill("r999")
        expect(page.locator("#now .cells > :not([hidden])")).to_have_count(1)
    plan, form = (median(times) for times in zip(*rounds, strict=True))
    print(f"{REGIONS:,} regions: the form opens in {form:.2f} s, and the plan page in {plan:.2f} s")
    return form / plan


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("demo", type=Path)
    parser.add_argument("--serve", action="store_true", help="Time `mrdro serve` too.")
    parser.add_argument("--earlier", type=Path, default=MRDRO)
    options = parser.parse_args()
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(180_000)
        extra = after_a_save(page, options.demo, Path(folder), "dashboard")
        slowdown = opening(page, options.earlier.absolute(), Path(folder))
        if options.serve:
            after_a_save(page, options.demo, Path(folder), "serve", "--prefect-port", "0")
    return int(extra > MAX_EXTRA_SECONDS or slowdown > MAX_SLOWDOWN)


if __name__ == "__main__":
    sys.exit(main())
