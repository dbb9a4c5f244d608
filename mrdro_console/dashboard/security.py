"""Check each request's password, host and URL, and add security headers to each response."""

import base64
import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mrdro.problem.settings import is_printable
from mrdro_console.dashboard.limits import MAX_ADDRESS_BYTES

PASSWORD_VARIABLE = "MRDRO_DASHBOARD_PASSWORD"
# Inline styles are allowed because Plotly writes its own into the page.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class SecurityMiddleware:
    """Wraps the whole application, so that a new route cannot be left unprotected by mistake."""

    def __init__(self, app: ASGIApp, password: str | None) -> None:
        self.app = app
        self.digest = password and _digest(password.encode(errors="surrogateescape"))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["method"] == "HEAD":  # monitors send HEAD; the server drops the body
            scope = {**scope, "method": "GET"}
        responder = self._reject_unauthorised(scope) or _reject_malformed(scope) or self.app
        return await responder(scope, receive, send_with_headers)

    def _reject_unauthorised(self, scope: Scope) -> Response | None:
        """Return the response that turns this request away, or None if it may go ahead."""
        headers = Headers(scope=scope)
        if not self.digest:
            # Stops DNS rebinding: a site can resolve to 127.0.0.1, but cannot forge Host.
            if is_loopback(_host_in(headers)):
                return None
            return PlainTextResponse(
                f"Open this dashboard as localhost or 127.0.0.1, or set {PASSWORD_VARIABLE}.", 403
            )
        given = _digest(_password_in(headers))
        if scope["path"] == "/healthz" or hmac.compare_digest(given, self.digest):
            return None
        challenge = {"WWW-Authenticate": 'Basic realm="mrdro", charset="UTF-8"'}
        return PlainTextResponse("Give the dashboard's password, with any name.", 401, challenge)


def _reject_malformed(scope: Scope) -> Response | None:
    if len(scope["raw_path"]) + len(scope["query_string"]) > MAX_ADDRESS_BYTES:
        return PlainTextResponse(f"An address may have up to {MAX_ADDRESS_BYTES:,} bytes.", 414)
    if not is_printable(scope["path"]) or b"%00" in scope["query_string"]:
        return PlainTextResponse("An address cannot hold control codes.", 400)
    return None


def _digest(password: bytes) -> bytes:
    """Hash a password, so that the time taken to compare two does not reveal their lengths."""
    return hashlib.sha256(password).digest()


def _host_in(headers: Headers) -> str:
    try:
        return urlsplit(f"//{headers.get('host', '')}").hostname or ""
    except ValueError:
        return ""


def _password_in(headers: Headers) -> bytes:
    scheme, _, encoded = headers.get("authorization", "").partition(" ")
    try:
        return base64.b64decode(encoded).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
