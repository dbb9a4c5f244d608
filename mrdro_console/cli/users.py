"""`mrdro user`, which manages who may sign in to the dashboard."""

import sys
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from mrdro.errors import InputError
from mrdro_console.cli.options import Format, existing_database
from mrdro_console.cli.output import say, show
from mrdro_db import users


def user(
    action: Annotated[Literal["add", "list", "password", "remove"], Argument()],
    name: Annotated[str | None, Argument(help="The name to sign in with.")] = None,
    role: Annotated[
        users.Role | None, Option(help="A viewer reads. A planner also changes and approves.")
    ] = None,
    password_stdin: Annotated[
        bool, Option("--password-stdin", help="Read the password from standard input.")
    ] = False,
    form: Format = "table",
) -> None:
    """Add, list or remove the dashboard's users, or change a password.

    Removing a user, or changing their password, signs them out everywhere.
    """
    database = existing_database()
    if (action == "add") != (role is not None):
        raise InputError("`mrdro user add` alone takes a role: --role viewer or --role planner.")
    if action == "list":
        columns = {"name": "Name", "role": "Role", "created_at": "Added"}
        found = users.list_users(database)
        show([{key: getattr(each, key) for key in columns} for each in found], columns, form)
        if not found:
            say("There are no users. Add one with `mrdro user add NAME --role planner`.")
    elif name is None:
        raise InputError(f"Name the user: `mrdro user {action} NAME`.")
    elif role:
        users.add_user(database, name, role, _read_password(password_stdin))
        say(f"Added {name} as a {role}.")
    elif action == "password":
        users.set_password(database, name, _read_password(password_stdin))
        say(f"Changed the password of {name}, who is now signed out everywhere.")
    else:
        users.remove_user(database, name)
        say(f"Removed {name}.")


def _read_password(from_stdin: bool) -> str:
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    if not sys.stdin.isatty():
        raise InputError("There is no terminal to ask for a password. Give --password-stdin.")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
