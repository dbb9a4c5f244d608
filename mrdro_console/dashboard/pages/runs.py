"""The pages that list a problem's runs and its activity, and show one run in full."""

from typing import Annotated

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse

from mrdro_console.dashboard.api import edits, runs
from mrdro_console.dashboard.pages.rendering import render


def runs_page(request: Request, a: Annotated[runs.Runs, Depends(runs.runs)]) -> HTMLResponse:
    return render(request, "runs", a=a)


def run_page(request: Request, a: Annotated[runs.RunDetail, Depends(runs.run)]) -> HTMLResponse:
    return render(request, "run", a=a)


def activity_page(
    request: Request, a: Annotated[edits.ActivityLog, Depends(edits.activity)]
) -> HTMLResponse:
    return render(request, "activity", a=a)
