"""Write the service's log, and Prefect's warnings, to standard error as text or as JSON lines.

A record names its problem and its run with `extra={"problem": …, "run": …}`.
"""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from mrdro_flows.prefect_settings import without_password

Level = Literal["debug", "info", "warning", "error"]
Format = Literal["text", "json"]
problem_in_logs = ContextVar[str | None]("problem", default=None)  # for records that name none
_OURS = ("mrdro_flows", "mrdro_console")


class Logs(NamedTuple):
    """How much is logged, and in what form."""

    level: Level = "info"
    format: Format = "text"

    def start(self) -> None:
        """Log this way from now on."""
        from prefect.logging.configuration import setup_logging

        setup_logging()  # now, since it would otherwise replace our handler later
        level = logging.getLevelNamesMapping()[self.level.upper()]
        # Prefect reports each task at its info level, which is debugging detail here.
        others = logging.INFO if level == logging.DEBUG else max(level, logging.WARNING)
        handler = logging.StreamHandler()
        handler.addFilter(lambda each: each.levelno >= others or each.name.startswith(_OURS))
        handler.setFormatter(_Formatter(self.format))
        for name in ("", "uvicorn", "fastapi"):  # those to which Prefect gives its own
            logging.getLogger(name).handlers = [handler]
        for name in _OURS:
            logging.getLogger(name).setLevel(level)
        logging.captureWarnings(True)


class _Formatter(logging.Formatter):
    def __init__(self, form: Format) -> None:
        super().__init__(datefmt="%Y-%m-%d %H:%M:%S")
        self.form = form

    def format(self, record: logging.LogRecord) -> str:
        message = without_password(super().format(record))
        problem = getattr(record, "problem", problem_in_logs.get())
        if self.form == "text":
            about = f"{problem}: " if problem else ""
            return f"{self.formatTime(record, self.datefmt)} {about}{message}"
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat("T", "milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": message,
            "problem": problem,
            "run": getattr(record, "run", None),
            "flow_run": getattr(record, "flow_run_id", None),
        }
        return json.dumps(fields, default=str)
