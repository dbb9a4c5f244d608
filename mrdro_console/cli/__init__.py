"""The `mrdro` command: the list of its subcommands, and its entry point.

A subcommand's module is imported only when that subcommand runs, so `mrdro plan` does not wait
for pandas, Pyomo, Prefect or FastAPI to load. To add a subcommand, add a line to `COMMANDS`.
"""

import atexit
import gc
import os
import sys
from importlib.metadata import version
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mrdro.errors import MrdroError
from mrdro.threads import any_unfinished
from mrdro_console.cli.output import print_any_character, say

# By section of `mrdro --help`: each command's function in this package, and its line there.
COMMANDS = {
    "Start here": {
        "demo": ("demo.command:demo", "Simulate a wildfire season, and plan today."),
        "init": ("cli.init:init", "Write a problem file from a file of past demand."),
        "apply": ("cli.apply:apply", "Create a problem from its file, or update it."),
        "import": ("cli.inputs:import_", "Import forecasts, observations, budgets or holdings."),
        "run": ("cli.run:run", "Plan each open period whose inputs have changed."),
        "plan": ("cli.plan:plan", "Show a period's current plan."),
    },
    "Act on a plan": {
        "moves": ("cli.orders:moves", "Show who sends how much to whom."),
        "override": ("cli.orders:override", "Pin one region's allocation for one period."),
        "outlook": ("cli.orders:outlook", "Show demand against the budget for each open period."),
        "report": ("report.command:report", "Write a plan as a web page or a workbook."),
    },
    "Understand": {
        "trust": ("cli.explain:trust", "Show how far each source is trusted, and why."),
        "what-if": ("cli.explain:what_if", "Try another budget or radius, or leave out a source."),
        "backtest": ("cli.backtest:backtest", "Replay the history, and compare strategies."),
        "tune": ("cli.backtest:tune", "Choose a trust rule, fusion and radius from the history."),
    },
    "Operate": {
        "serve": ("cli.service:serve", "Plan on schedule and when input arrives, unattended."),
        "dashboard": ("cli.service:dashboard", "Serve the dashboard."),
        "worker": ("cli.service:worker", "Make runs for a service on another machine."),
        "lock": ("cli.plan:lock", "Freeze a period's plan."),
        "unlock": ("cli.plan:unlock", "Let a locked period follow its newest run again."),
        "problem": ("cli.problems:problem", "Pause, resume, rename or delete a problem."),
        "user": ("cli.users:user", "Add, list or remove the dashboard's users."),
        "prune": ("cli.database:prune", "Drop the scenarios and trust of old, superseded runs."),
        "repair": ("cli.database:repair", "Mend an input table that was dropped and made again."),
        "withdraw": ("cli.inputs:withdraw", "Withdraw a mistaken import or rows."),
    },
    "Audit": {
        "runs": ("cli.runs:runs", "List runs, or show one in full and confirm its plan."),
        "inputs": ("cli.inputs:inputs", "List imports, rows set aside and changes to a problem."),
        "export": ("cli.runs:export", "Write a run's model as an LP or MPS file."),
    },
}


class LazyGroup(TyperGroup):
    """Replaces a command's placeholder with the real command when that command is chosen."""

    def resolve_command(self, ctx: Any, args: list[str]) -> tuple[str | None, Any, list[str]]:
        name, _, rest = super().resolve_command(ctx, args)
        path = next(section[name][0] for section in COMMANDS.values() if name in section)
        # Libraries create many objects as they load, and none is garbage. Keeping the garbage
        # collector away from them shortens both the start and a large import.
        gc.disable()
        function = resolve_name(f"mrdro_console.{path}")
        gc.freeze()
        gc.enable()
        single = typer.Typer(add_completion=False, rich_markup_mode=self.rich_markup_mode)
        single.command(name)(function)
        return name, typer.main.get_command(single), rest


app = typer.Typer(
    cls=LazyGroup,
    help="Share out a scarce resource across regions when forecasters disagree about demand.",
    epilog="MRDRO_DATABASE_URL names the database. The default is mrdro.db in this folder.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)

for panel, commands in COMMANDS.items():
    for command, (_, summary) in commands.items():
        app.command(command, help=summary, rich_help_panel=panel)(lambda: None)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mrdro {version('mrdro')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Declare the options that come before the subcommand."""


def _leave_work_behind(exit_codes: list[int]) -> None:
    """Skip the rest of Python's shutdown, which can crash a solve that is still going on."""
    if exit_codes and any_unfinished():
        try:
            sys.stdout.flush()
        finally:
            os._exit(exit_codes[0])


def main() -> None:
    # Idle BLAS threads cost memory and start-up time, and no step here is a large matrix product.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator reserves a gigabyte of address space, which counts against a memory cap.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    print_any_character()
    exit_codes: list[int] = []
    atexit.register(_leave_work_behind, exit_codes)  # registered first, so that it runs last
    try:
        app(prog_name="mrdro")
    except SystemExit as ending:
        if isinstance(ending.code, int) and ending.code > 128:  # Ctrl-C or SIGTERM
            exit_codes.append(ending.code)
        raise
    except MrdroError as error:
        say(str(error), "red")
    except OSError as error:
        say(
            ": ".join(str(part) for part in (error.filename, error.strerror or error) if part),
            "red",
        )
    except MemoryError:
        say("There is not enough memory for this. Nothing was half written.", "red")
    finally:
        atexit.register(gc.freeze)  # skips the slow garbage collection at exit
    sys.exit(1)
