"""The error that the database layer raises."""

from mrdro.errors import MrdroError


class DatabaseError(MrdroError):
    """The database failed. `transient` is true when trying again may help."""

    def __init__(self, message: str, transient: bool = False) -> None:
        super().__init__(message)
        self.transient = transient
