"""Put the dashboard together."""

from fastapi import FastAPI

from console.dashboard.guard import Guard
from db.database import Database


def make_app(database: Database, password: str | None, prefect_ui: str | None) -> Guard:
    app = FastAPI(docs_url=None, redoc_url=None)
    app.get("/healthz")(lambda: {"status": "ok"})
    return Guard(app, password)
