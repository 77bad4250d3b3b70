"""General solvers on the plain model, one Boolean per offer, each in a child process that can be stopped."""

import multiprocessing
import os
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from time import process_time

import numpy as np

from coerr.solver.knapsack import Knapsack
from coerr.solver.slot_model import all_rows

_VALUE_SCALE = 10**6  # CP-SAT needs whole numbers
_GRACE_SECONDS = 3.0  # HiGHS can overrun its own limit by minutes
_START_SECONDS = 120.0

_Answer = tuple[list[float], bool]  # each offer's variable (empty without a rental), and whether it is proved best
_Builder = Callable[[Knapsack, float], Callable[[], _Answer]]


@dataclass(frozen=True)
class PeerResult:
    seconds: float  # CPU time of the search alone, without imports or building the model
    proved: bool
    value: float | None  # None without a rental that fits the budget and the rules in exact arithmetic


def time_highs(knapsack: Knapsack, timeout: float) -> PeerResult:
    """HiGHS on one thread at zero gap. Where it proves nothing, `seconds` is a lower bound on what it needs."""
    return _time_in_child(_highs, knapsack, timeout)


def time_plain_cp_sat(knapsack: Knapsack, timeout: float) -> PeerResult:
    """CP-SAT on one worker with its default parameters."""
    return _time_in_child(_plain_cp_sat, knapsack, timeout)


def _time_in_child(build: _Builder, knapsack: Knapsack, timeout: float) -> PeerResult:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_run, args=(build, knapsack, timeout, sender), daemon=True)
    spent_before = _children_seconds()
    child.start()
    sender.close()
    try:
        if not receiver.poll(_START_SECONDS):
            raise TimeoutError(f"the peer did not build its model in {_START_SECONDS:.0f} s")
        spent_building = receiver.recv()
        if receiver.poll(timeout + _GRACE_SECONDS):
            return receiver.recv()
    finally:
        child.kill()
        child.join()
        receiver.close()
    return PeerResult(_children_seconds() - spent_before - spent_building, proved=False, value=None)


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _run(build: _Builder, knapsack: Knapsack, timeout: float, sender: Connection) -> None:
    search = build(knapsack, timeout)
    start = process_time()
    sender.send(start)
    variables, proved = search()
    seconds = process_time() - start

    taken = np.array(variables) > 0.5
    fits = len(taken) > 0 and not all_rows(knapsack).excess(knapsack.allowed.nonzero()[1][taken]).any()
    sender.send(PeerResult(seconds, proved, float(knapsack.value[knapsack.allowed][taken].sum()) if fits else None))


def _rows(knapsack: Knapsack) -> list[tuple[list[int], list[int], int]]:
    """The budget and the rules as (offers, weights, most), each in its common divisor: 2, not 2,000,000."""
    rows, found = all_rows(knapsack), []
    offer = (knapsack.allowed.cumsum() - 1).reshape(knapsack.allowed.shape)
    by_row = np.split(rows.row.argsort(kind="stable"), np.bincount(rows.row).cumsum()[:-1])
    for entries, most in zip(by_row, rows.most.tolist(), strict=True):
        terms = knapsack.allowed[rows.site[entries]] & (rows.amount[entries] != 0)
        weights = rows.amount[entries][terms]
        unit = int(np.gcd.reduce(weights)) or 1
        found.append((offer[rows.site[entries]][terms].tolist(), (weights // unit).tolist(), most // unit))
    return found


def _highs(knapsack: Knapsack, timeout: float) -> Callable[[], _Answer]:
    import highspy  # only the child loads a peer

    sites, per_site = len(knapsack.price), knapsack.allowed.sum(axis=1)
    offers = np.arange(per_site.sum(), dtype=np.int32)
    count, ones = len(offers), np.ones(len(offers))

    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "time_limit": float(timeout)}
    for name, setting in options.items():
        highs.setOptionValue(name, setting)
    highs.addVars(count, np.zeros(count), ones)
    highs.changeColsIntegrality(count, offers, np.full(count, highspy.HighsVarType.kInteger.value, dtype=np.uint8))
    highs.changeColsCost(count, offers, -knapsack.value[knapsack.allowed])
    highs.addRows(
        sites, ones[:sites], ones[:sites], count, (per_site.cumsum() - per_site).astype(np.int32), offers, ones
    )
    for terms, weights, most in _rows(knapsack):
        highs.addRow(
            -highspy.kHighsInf, most, len(terms), np.array(terms, dtype=np.int32), np.array(weights, dtype=float)
        )

    def search() -> _Answer:
        highs.run()
        solution = highs.getSolution()
        proved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return solution.col_value if solution.value_valid else [], proved

    return search


def _plain_cp_sat(knapsack: Knapsack, timeout: float) -> Callable[[], _Answer]:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    rows = [[model.new_bool_var("") for _ in range(count)] for count in knapsack.allowed.sum(axis=1)]
    for row in rows:
        model.add_exactly_one(row)
    offers = [offer for row in rows for offer in row]
    value = np.rint(knapsack.value[knapsack.allowed] * _VALUE_SCALE).astype(np.int64).tolist()
    for terms, weights, most in _rows(knapsack):
        model.add(cp_model.LinearExpr.weighted_sum([offers[term] for term in terms], weights) <= most)
    model.maximize(cp_model.LinearExpr.weighted_sum(offers, value))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_time_in_seconds = timeout
    solver.parameters.absolute_gap_limit = 0

    def search() -> _Answer:
        status = solver.solve(model)
        return list(solver.response_proto.solution), status == cp_model.OPTIMAL

    return search
