"""Why a request gets no answer, and the status that says so."""

from db.errors import DatabaseError
from db.read_only import NoStoreYet
from mrdro.errors import MrdroError


class NotFound(MrdroError):
    """The address names something that is not there."""


class NothingYet(NotFound):
    """The problem is new. That is no fault, so a page says what to do next."""


class Busy(MrdroError):
    """The solver has too much to do."""


def status_of(error: Exception) -> int:
    statuses = {NotFound: 404, NoStoreYet: 404, Busy: 429, DatabaseError: 503}
    return next((status for kind, status in statuses.items() if isinstance(error, kind)), 422)
