"""Show how far a slow step has got, on a terminal or in a notebook, and nowhere else."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """Show a progress bar, below any that is showing, and yield the function that moves it.

    Call that as `report(done, total)`, or as `report(step=1, total=total)` to add to what is done.
    """
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    with ExitStack() as stack:
        if (display := _display.get()) is None:
            console = Console(stderr=True)
            columns = [TextColumn("{task.description}", markup=False)]
            display = Progress(
                *columns,
                *Progress.get_default_columns()[1:],
                console=console,
                transient=True,
                disable=not (console.file.isatty() or console.is_jupyter),
            )
            stack.callback(_display.reset, _display.set(stack.enter_context(display)))
        task = display.add_task(label, total=None)
        stack.callback(display.remove_task, task)
        yield lambda done=None, total=None, step=None: display.update(
            task, completed=done, total=total, advance=step
        )
