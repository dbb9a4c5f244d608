"""Ctrl-C during a solve must stop it, and reach the caller as an interrupt."""

import signal
import threading
import time

import numpy as np
import pyomo.core as pyo
import pytest
from highspy import Highs, HighsModelStatus

from mrdro.allocation.lp import highs


def hard_solver(rows, columns, domain):
    """A market split problem: random equations to meet as nearly as possible."""
    model, sizes = pyo.ConcreteModel(), np.random.default_rng(0).integers(1, 100, (rows, columns))
    model.x = pyo.Var(range(columns), domain=domain)
    model.miss = pyo.Var(range(rows), bounds=(0, None))
    model.split = pyo.ConstraintList()
    for row, miss in zip(sizes.tolist(), model.miss.values(), strict=True):
        model.split.add(highs.linear([*row, 1], [*model.x.values(), miss]) == sum(row) // 2)
    model.total = pyo.Objective(expr=sum(model.miss.values()))
    return highs.Solver(model)


@pytest.fixture
def ctrl_c(monkeypatch):
    """Send SIGINT to the main thread once HiGHS has started."""
    main, run = threading.main_thread().ident, Highs.run

    def interrupt(solver):
        while not solver.getRunTime():
            time.sleep(0.001)
        signal.pthread_kill(main, signal.SIGINT)

    def run_and_interrupt(self):
        time.sleep(0.3)  # for the main thread to finish starting this one, if it is another
        (sender := threading.Thread(target=interrupt, args=[self], daemon=True)).start()
        status = run(self)
        sender.join()  # so that the signal cannot outlast the test
        return status

    monkeypatch.setattr(Highs, "run", run_and_interrupt)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("brief_rows", [10, 1_000])
def test_an_interrupted_lp_is_not_a_failed_solve(ctrl_c, monkeypatch, brief_rows):
    monkeypatch.setattr(highs, "MAX_ROWS_OF_A_BRIEF_SOLVE", brief_rows)
    solver = hard_solver(150, 300, pyo.UnitInterval)
    with pytest.raises(KeyboardInterrupt):
        solver.solve()
    assert solver.highs.getModelStatus() in (HighsModelStatus.kInterrupt, HighsModelStatus.kOptimal)


def test_an_interrupt_stops_an_integer_program_before_its_time_limit(ctrl_c):
    solver = hard_solver(6, 50, pyo.Binary)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(time_limit=20)
    assert solver.highs.getModelStatus() == HighsModelStatus.kInterrupt
