"""The `mrdro` command. Each command imports the store and Prefect only if it needs them."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from console.cli import backtest, demo, inputs, planning, runs, service, trust, what_if
from console.cli.output import say
from mrdro.errors import MrdroError

app = typer.Typer(
    help="Share out a scarce resource across regions when forecasters disagree about demand.",
    epilog="MRDRO_DATABASE_URL names the database. The default is mrdro.db in this folder.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PANELS: dict[str, list[Callable[..., None]]] = {
    "Start here": [demo.demo, inputs.apply, inputs.import_, planning.run, planning.plan],
    "Understand": [trust.trust, what_if.what_if, backtest.backtest, backtest.tune],
    "Operate": [service.serve, service.dashboard, planning.lock, planning.unlock, inputs.withdraw],
    "Audit": [runs.runs, inputs.inputs, runs.export],
}
for panel, commands in _PANELS.items():
    for command in commands:
        name = command.__name__.strip("_").replace("_", "-")
        app.command(name, rich_help_panel=panel)(command)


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
    pass


def main() -> None:
    # Idle BLAS threads cost memory and start-up time, and no step here is a large matrix product.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="mrdro")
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
        atexit.register(gc.freeze)  # spares the exit a sweep of every library's objects
    sys.exit(1)
