"""`mrdro demo`, which goes from input files to today's plan on a simulated season."""

import os
import shlex
import shutil
import sys
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Option

from mrdro.errors import InputError, MrdroError
from mrdro.formatting import percent
from mrdro.problem import Problem
from mrdro.readers import read_files, read_problem
from mrdro_console.cli.orders import moves, outlook
from mrdro_console.cli.output import progress, say
from mrdro_console.cli.plan import show_plan
from mrdro_console.cli.run import make_plans
from mrdro_console.demo.paper import paper_season
from mrdro_console.demo.season import Season
from mrdro_console.demo.wildfire import fire_season
from mrdro_db.changes.apply import apply_problem
from mrdro_db.changes.imports import import_rows
from mrdro_db.database import URL_VARIABLE, Database, now
from mrdro_db.queries.plans import current_plan_run, trust_of
from mrdro_flows.operations.backtest import run_backtest
from mrdro_flows.operations.plan import plan_problem
from mrdro_flows.operations.trust import source_means

PLANNED_DAYS = 21  # how many of the past days get a published plan


def demo(
    folder: Annotated[
        Path | None, Option(help="A new or empty folder. By default, mrdro-demo.")
    ] = None,
    paper: Annotated[
        bool, Option("--paper", help="Simulate the paper's case: three regions and two sources.")
    ] = False,
) -> None:
    """Simulate a wildfire season in a folder of its own, and plan today."""

    folder = folder or _unused_folder()
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Name a new folder with --folder.")
    folder.mkdir(parents=True, exist_ok=True)
    today = now().date()
    season = (paper_season if paper else fire_season)(today)
    say(f"Simulated {season.description}")
    database, problem = import_season(season, folder)
    with progress("Planning the past days") as report:
        past = season.past_days[-PLANNED_DAYS:]
        for done, day in enumerate(past):
            plan_problem(database, problem.name, day)
            report(done, len(past))
    _, backtest = run_backtest(database, problem.name, {})

    say("Planning today through Prefect. Its temporary server takes a while to start.\n")
    had_own_database = URL_VARIABLE in os.environ
    os.environ.update(database.environment())
    for result in make_plans(database, problem.name, None, direct=False):
        if result.error:
            raise MrdroError(result.error)
    run = current_plan_run(database, problem, today)
    show_plan(database, problem, run, "table")
    if not paper:
        say("")
        moves(problem.name, today)
        say("\nThe days ahead", "bold")
        outlook(problem.name)
    sources = source_means(trust_of(database, problem, run))
    say("\nLearned trust, on average over the regions", "bold")
    say(", ".join(f"{row.source} {percent(row.trust)}" for row in sources))
    say("\nWhat a backtest of the simulated season concluded", "bold")
    say(backtest.conclusion)
    _suggest_next(folder, f"unset {URL_VARIABLE}; " if had_own_database else "")


def import_season(season: Season, folder: Path) -> tuple[Database, Problem]:
    """Write a season's files to a folder, and import them into a new database there."""
    season.write(folder)
    database = Database(f"sqlite:///{folder.resolve() / 'mrdro.db'}")
    problem = read_problem(folder / "problem.toml")
    apply_problem(database, problem)
    for kind in season.tables:
        reading = read_files(kind, [folder / f"{kind}.csv"], problem)
        import_rows(database, problem, kind, reading.rows)
    return database, problem


def _unused_folder() -> Path:
    """Return a folder name that is not taken, since the user may have edited an earlier demo."""
    names = (Path("mrdro-demo" if k == 1 else f"mrdro-demo-{k}") for k in count(1))
    return next(name for name in names if not name.exists())


def _suggest_next(folder: Path, prefix: str) -> None:
    """Print the commands to try next. `prefix` is shell text that must run before them."""
    program = Path(sys.argv[0]).absolute()
    if shutil.which("mrdro") != str(program):
        prefix += f'export PATH={shlex.quote(str(program.parent))}:"$PATH"; '
    say("\nWhat to try next", "bold")
    say(f"  {prefix}cd {shlex.quote(str(folder))}")
    for command, purpose in {
        "dashboard --allow-edits": "do a duty manager's day in a browser",
        "what-if --curve": "how many crews to ask for",
        "backtest": "what it would have done, beside the alternatives",
        "serve": "plan daily, and whenever input arrives",
    }.items():
        say(f"  mrdro {command:<23} # {purpose}")
    say("Its problem.toml and CSV files are templates for your own.")
