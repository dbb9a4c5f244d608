"""Work out who is making a request, and whether they may change anything."""

import base64
import hashlib
import hmac
import ipaddress
import secrets
from contextlib import suppress
from dataclasses import dataclass
from threading import Lock
from urllib.parse import urlsplit

from starlette.requests import Request

from mrdro.errors import MrdroError
from mrdro_console.dashboard.guesses import Guesses
from mrdro_db import users
from mrdro_db.database import Database
from mrdro_db.errors import DatabaseError
from mrdro_db.read_only import NoDatabaseYet

PASSWORD_VARIABLE = "MRDRO_DASHBOARD_PASSWORD"
SESSION_COOKIE = "mrdro_session"
_PROXY_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via")


class NotSignedIn(MrdroError):
    """The request has no credentials, or wrong ones."""


class NotAllowed(MrdroError):
    """The visitor may read, but not do this."""


@dataclass(frozen=True)
class Visitor:
    name: str | None = None  # None unless they are a named user, or edit as `local`
    may_read: bool = False
    may_edit: bool = False
    has_credentials: bool = False
    has_session: bool = False

    @classmethod
    def of(cls, user: users.User, has_session: bool) -> "Visitor":
        return cls(user.name, True, user.role == "planner", True, has_session)


class Access:
    """The ways in: a session, a named user's password, the shared password, or being local."""

    def __init__(
        self, database: Database, password: str | None, on_loopback: bool, allow_edits: bool
    ) -> None:
        self.database, self.on_loopback, self.allow_edits = database, on_loopback, allow_edits
        self._key = secrets.token_bytes()
        self._shared = self._digest(password) if password else None
        self._checking = Lock()  # one at a time, since each check takes 64 MB
        self._guesses = Guesses()
        self._verified: dict[str, bytes] = {}  # by stored hash: a digest of its password

    @property
    def has_shared_password(self) -> bool:
        return self._shared is not None

    def has_users(self) -> bool:
        with suppress(DatabaseError, NoDatabaseYet):
            return bool(users.list_users(self.database))
        return False

    def identify(self, request: Request) -> Visitor:
        """Return who is asking. While the database is down, nobody is a named user."""
        name, password = _basic_credentials(request)
        with suppress(DatabaseError, NoDatabaseYet):
            token = request.cookies.get(SESSION_COOKIE)
            if token and (user := users.user_of_session(self.database, token)):
                return Visitor.of(user, has_session=True)
            if name and users.find_user(self.database, name):
                user = self.check_password(name, password)
                return Visitor.of(user, has_session=False) if user else Visitor()
        if self._shared:
            is_right = hmac.compare_digest(self._digest(password), self._shared)
            return Visitor(may_read=is_right, has_credentials=is_right)
        # The Host stops DNS rebinding: a site can resolve to 127.0.0.1, but cannot forge that.
        if not (self.on_loopback and is_loopback(_host_in(request))):
            return Visitor()
        if self.allow_edits and not any(key.startswith(_PROXY_HEADERS) for key in request.headers):
            return Visitor(users.LOCAL, may_read=True, may_edit=True)
        return Visitor(may_read=True)

    def check_password(self, name: str, password: str) -> users.User | None:
        """Return the user, if this is their password.

        Raises:
            TooManyGuesses: This name has had wrong passwords, and the next try must wait.
        """
        user, given = users.find_user(self.database, name), self._digest(password)
        name = name.strip().casefold()[: users.MAX_NAME_LENGTH]
        with self._checking:
            self._guesses.refuse_if_too_soon(name)
            # HTTP Basic sends the password with every request, and argon2 is slow by design.
            if user and hmac.compare_digest(self._verified.get(user.password_hash, b""), given):
                return user
            if users.is_password_of(user, password) and user:
                self._guesses.forget(name)
                self._verified[user.password_hash] = given
                return user
            self._guesses.add(name)
            return None

    def _digest(self, password: str) -> bytes:
        """Hash a password, so that the time taken to compare two does not reveal their lengths."""
        return hmac.digest(self._key, password.encode(errors="surrogateescape"), hashlib.sha256)


async def guard_writes(request: Request) -> None:
    """Let only a planner use any method but GET. Every route of the application depends on this."""
    if request.method == "GET":
        return
    if _is_from_another_site(request):
        raise NotAllowed("This request came from another site, so nothing was changed.")
    visitor: Visitor = request.state.visitor
    if visitor.may_edit or request.scope["path"] in ("/sign-in", "/sign-out"):
        return
    if visitor.has_credentials:
        raise NotAllowed("You may read, but only a planner may change anything.")
    raise NotSignedIn("Sign in as a planner to change anything.")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _is_from_another_site(request: Request) -> bool:
    """A browser says where a write comes from, and no page can alter that. A program need not."""
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    ours = [request.headers.get(key) for key in ("host", "x-forwarded-host")]
    origin = request.headers.get("origin")
    return origin is not None and (origin.partition("://")[2] or origin) not in ours


def _host_in(request: Request) -> str:
    try:
        return urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        return ""


def _basic_credentials(request: Request) -> tuple[str, str]:
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    try:
        given = base64.b64decode(encoded) if scheme.lower() == "basic" else b""
    except ValueError:
        given = b""
    name, _, password = given.decode(errors="surrogateescape").partition(":")
    return name, password
