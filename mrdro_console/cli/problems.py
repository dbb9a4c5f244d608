"""`mrdro problem`, which pauses, resumes, renames or deletes a problem."""

from typing import Annotated, Literal

from typer import Argument, Option

from mrdro.errors import InputError
from mrdro_console.cli.options import existing_database
from mrdro_console.cli.output import say
from mrdro_db.changes import lifecycle
from mrdro_db.locks import is_locked


def problem(
    action: Annotated[Literal["pause", "resume", "rename", "delete"], Argument()],
    name: Annotated[str, Argument(help="The problem's name.")],
    new_name: Annotated[str | None, Argument(help="For rename, the name to give it.")] = None,
    yes: Annotated[bool, Option("--yes", help="Delete it. This cannot be undone.")] = False,
) -> None:
    """Pause, resume, rename or delete a problem.

    A paused problem still takes input, but neither runs nor alerts. Without --yes, delete only
    says what it would remove.
    """
    database = existing_database()
    if (action == "rename") != (new_name is not None):
        raise InputError("Only rename takes two names: `mrdro problem rename OLD NEW`.")
    if (new_name or yes) and is_locked(database, name):
        say(f'Waiting for the run of "{name}" that is in progress to end.')
    if new_name is not None:
        lifecycle.rename_problem(database, name, new_name)
        say(
            f'Renamed "{name}" to "{new_name}". Now change `name` in its problem file, or the next '
            "`mrdro apply` will make a second problem. Every system that writes its rows, or reads "
            "its plans, must use the new name too."
        )
    elif action != "delete":
        paused = action == "pause"
        if not lifecycle.set_paused(database, name, paused):
            say(f'Problem "{name}" is {"already" if paused else "not"} paused.')
        elif paused:
            say(f'Paused "{name}". It still takes input, but neither runs nor alerts.')
        else:
            say(f'Resumed "{name}". `mrdro serve`, or the next `mrdro run`, will catch up.')
    elif yes:
        say(
            f'Deleted "{name}": {lifecycle.delete_problem(database, name)}. Its activity log stays.'
        )
    else:
        raise InputError(
            f'Deleting "{name}" would remove {lifecycle.describe_contents(database, name)}, with '
            "every plan and score, for good. Nothing was changed. Add --yes to delete it, or use "
            "`mrdro problem pause` to keep it."
        )
