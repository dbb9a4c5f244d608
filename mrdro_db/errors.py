"""The error that the database layer raises, and advice for a role that lacks a right."""

import re

from mrdro.errors import MrdroError


class DatabaseError(MrdroError):
    """The database failed. `transient` is true when trying again may help."""

    def __init__(self, message: str, transient: bool = False) -> None:
        super().__init__(message)
        self.transient = transient


class Conflict(MrdroError):
    """A change was refused, because what it rests on has changed since its author saw it."""


class Busy(Conflict):
    """Another process holds the problem's lock, and the caller would wait no longer."""


def missing_grant(cause: str, role: str) -> str | None:
    """Return the GRANT that mends this error of PostgreSQL's, or None if it is not about rights."""
    if "must be owner of" in cause:
        return "Only the owner of the tables can upgrade them. Run `mrdro runs` once as that role."
    if "no schema has been selected" in cause:
        cause = "permission denied for schema public"
    if not (denied := re.search(r"permission denied for (\w+) (\S+)", cause)):
        return None
    kind, name = denied.groups()
    grant = {
        "database": f"CONNECT ON DATABASE {name}",
        "schema": f"USAGE, CREATE ON SCHEMA {name}",
        "sequence": f"USAGE ON SEQUENCE {name}",
    }.get(kind, f"SELECT, INSERT, UPDATE, DELETE ON {name}")
    advice = f'Have its owner run: GRANT {grant} TO "{role}";'
    if kind in ("table", "view"):
        advice += " mrdro needs that ON ALL TABLES IN SCHEMA, and the dashboard only SELECT."
    return advice
