"""Signing in and out."""

from typing import Annotated

from fastapi import Form, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from mrdro_console.dashboard.access import SESSION_COOKIE
from mrdro_console.dashboard.context import AppContext
from mrdro_console.dashboard.guesses import TooManyGuesses
from mrdro_console.dashboard.pages.rendering import redirect, render
from mrdro_db import users

Text = Annotated[str, Form()]


def sign_in_page(request: Request, to: str = "/") -> HTMLResponse:
    return render(request, "sign_in", name="", fault=None, to=to)


def sign_in(
    request: Request, context: AppContext, name: Text = "", password: Text = "", to: Text = "/"
) -> Response:
    try:
        user = context.access.check_password(name, password)
        status, fault = 401, "That name and password do not match."
    except TooManyGuesses as error:
        user, status, fault = None, 429, str(error)
    if user is None:
        return render(request, "sign_in", status, name=name, fault=fault, to=to)
    # Only a page of our own may follow, and "//host" or "/\host" would be another site's.
    response = redirect(request, to if to.startswith("/problems/") else "/")
    response.set_cookie(
        SESSION_COOKIE,
        users.start_session(context.writer, user),
        max_age=int(users.SESSION_LENGTH.total_seconds()),
        path=context.root or "/",
        secure="https" in (request.url.scheme, request.headers.get("origin", "").split(":")[0]),
        httponly=True,
        samesite="lax",
    )
    return response


def sign_out(request: Request, context: AppContext) -> RedirectResponse:
    if request.state.visitor.has_session:
        users.end_session(context.writer, request.cookies[SESSION_COOKIE])
    response = redirect(request, "/sign-in")
    response.delete_cookie(SESSION_COOKIE, path=context.root or "/")
    return response
