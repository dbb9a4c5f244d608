"""Check each request's visitor, address and size, and add security headers to each response."""

from urllib.parse import urlencode

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mrdro.problem.settings import is_printable
from mrdro_console.dashboard import limits
from mrdro_console.dashboard.access import PASSWORD_VARIABLE, Visitor
from mrdro_console.dashboard.context import Context
from mrdro_console.dashboard.guesses import TooManyGuesses
from mrdro_console.dashboard.pages.rendering import redirect, render
from mrdro_db.activity import acting_as

CHALLENGE = {"WWW-Authenticate": 'Basic realm="mrdro", charset="UTF-8"'}
# Inline styles are allowed because Plotly writes its own into the page.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' "
    "data:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # under no-referrer, our own forms would have no Origin
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}
_NEED_NO_PASSWORD = ("/healthz", "/readyz", "/sign-in", "/sign-out")


class SecurityMiddleware:
    """Wraps the whole application, so that a new route cannot be left unprotected by mistake."""

    def __init__(self, app: ASGIApp, context: Context) -> None:
        self.app, self.access, self.root = app, context.access, context.root

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        scope = {**scope, "state": {"root": self.root, "visitor": Visitor()}}
        if scope["method"] == "HEAD":  # monitors send HEAD; the server drops the body
            scope["method"] = "GET"
        if f"{scope['path']}/".startswith(f"{self.root}/"):  # some proxies take it off themselves
            scope["path"] = scope["path"].removeprefix(self.root) or "/"
        refusal = _reject_malformed(scope) or await run_in_threadpool(self._admit, Request(scope))
        with acting_as(scope["state"]["visitor"].name or ""):
            await (refusal or self.app)(scope, _limited(scope, receive), send_with_headers)

    def _admit(self, request: Request) -> Response | None:
        """Note who is asking, and return the response that turns them away, if any."""
        path, access = request.scope["path"], self.access
        try:
            request.state.visitor = visitor = access.identify(request)
        except TooManyGuesses as error:
            return PlainTextResponse(str(error), 429, {"Retry-After": str(error.seconds)})
        if visitor.may_read:
            return None
        has_users = access.has_users()
        if not (has_users or access.has_shared_password):
            advice = f"Open this dashboard as localhost or 127.0.0.1, or set {PASSWORD_VARIABLE}."
            return PlainTextResponse(advice, 403)
        if path in _NEED_NO_PASSWORD:
            return None
        if not has_users:
            advice = "Give the dashboard's password, with any name."
            return PlainTextResponse(advice, 401, CHALLENGE)
        if "hx-request" in request.headers:  # a challenge would cover the page with a dialog
            return PlainTextResponse("You are signed out.", 401)
        if request.method != "GET" or "text/html" not in request.headers.get("accept", ""):
            return PlainTextResponse("Sign in, or give your name and password.", 401, CHALLENGE)
        if access.has_shared_password:  # those who read with it rely on the challenge
            return render(request, "sign_in", 401, CHALLENGE, name="", fault=None, to="/")
        wanted = request.scope["raw_path"].decode("latin-1").removeprefix(self.root)
        return redirect(request, f"/sign-in?{urlencode({'to': f'{wanted}?{request.url.query}'})}")


def _reject_malformed(scope: Scope) -> Response | None:
    if len(scope["raw_path"]) + len(scope["query_string"]) > limits.MAX_ADDRESS_BYTES:
        most = limits.MAX_ADDRESS_BYTES
        return PlainTextResponse(f"An address may have up to {most:,} bytes.", 414)
    if not is_printable(scope["path"]) or b"%00" in scope["query_string"]:
        return PlainTextResponse("An address cannot hold control codes.", 400)
    return None


def _limited(scope: Scope, receive: Receive) -> Receive:
    """Count a request's body as it is read, since its stated length may be missing."""
    is_upload = scope["path"].endswith("/today/upload")
    most, size = limits.MAX_UPLOAD_BODY_BYTES if is_upload else limits.MAX_BODY_BYTES, 0

    async def counting() -> Message:
        nonlocal size
        message = await receive()
        if (size := size + len(message.get("body", b""))) > most:
            raise HTTPException(413, f"A request may hold up to {most // 10**6} MB.")
        return message

    return counting
