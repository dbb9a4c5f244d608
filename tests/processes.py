"""Start the project's own commands, and wait for what they do."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
# Long enough that only a fault, and never a slow machine, reaches it.
TIMEOUT_SECONDS = 300


def code_blocks(page):
    """Return (prose before, language, code) for each fenced code block in a page of the manual."""
    return re.findall(r"(.*?)```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def add_modules_that_must_not_load(folder, *names):
    """Write a user's own modules, each of which ends any process that imports it."""
    for name in names:
        (folder / f"{name}.py").write_text(f"raise SystemExit('the {name}.py of the user was run')")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(check):
    """Call `check` until it returns something truthy, and return that. Fail on timeout."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if found := check():
                return found
        time.sleep(0.3)
    raise AssertionError("It never happened.")


def run(folder, environment, program, *arguments):
    return subprocess.run(
        [BIN / program, *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=TIMEOUT_SECONDS,
    )


@contextmanager
def running(folder, environment, program, *arguments):
    """Run a program in the background during the block, with its output in `folder`/log."""
    with (folder / "log").open("a") as log:
        process = subprocess.Popen(
            [BIN / program, *map(str, arguments)],
            cwd=folder,
            env=os.environ | environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            # Prefect stops by sending itself SIGINT, which a background job ignores by default.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
