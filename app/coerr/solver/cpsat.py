"""The core as a CP-SAT model: for each open option of each kind of site, how many of those sites take it."""

import math
from itertools import islice
from time import monotonic

import numpy as np
from ortools.sat.python import cp_model_helper as sat  # cp_model wraps this, and would also load pandas

from coerr.solver.core import Core, Plan
from coerr.solver.kinds import Kind

_GAIN_BITS = 36  # gains are rounded to this many bits, since CP-SAT is not reliable near 64
_MARGIN = 32  # rounded gains this close are equal: under a billionth of the largest
_LARGEST_SUM = 2**60
_LOW_BITS = 30
_LOSS_STEPS = 2**20


class CoreModel:
    """Each search returns the plan that it found, if any, and whether it finished before the deadline."""

    def __init__(self, core: Core, kinds: list[Kind], deadline: float) -> None:
        self._core, self._kinds, self._deadline = core, kinds, deadline
        self._sites = [len(kind.moves) for kind in kinds for _ in kind.price]
        self._anchored: list[int] = np.concatenate([kind.anchored() for kind in kinds]).tolist()
        self._price: list[int] = np.concatenate([kind.price for kind in kinds]).tolist()
        self._price_reach = sum(abs(price) * sites for price, sites in zip(self._price, self._sites, strict=True))
        self._loss = np.concatenate([kind.loss for kind in kinds])
        gain = np.concatenate([kind.gain for kind in kinds])
        self._exponent = _GAIN_BITS - math.frexp(np.abs(gain).max())[1]
        self._minus_gain: list[int] = np.rint(np.ldexp(-gain, self._exponent)).astype(np.int64).tolist()
        self._margin = max(_MARGIN, self._rounded(core.tie))

    @property
    def size(self) -> int:
        return len(self._price)

    def beat(self, plan: Plan) -> tuple[Plan | None, bool]:
        """The plan of most gain, if it gains more than `plan`."""
        model = self._model(self._core.slack, self._rounded(plan.gain) + self._margin, self._core.loss_to_beat(plan))
        return self._minimise(model, self._minus_gain, self._margin)

    def undercut(self, plan: Plan) -> tuple[Plan | None, bool]:
        """The cheapest plan that gains as much as `plan`, if it costs less."""
        shift = (self._price_reach // _LARGEST_SUM).bit_length()
        least_gain, most_loss = self._rounded(plan.gain) - self._margin, self._core.loss_to_undercut(plan)
        cheapest = None
        while True:
            model = self._model((cheapest or plan).price - 1, least_gain, most_loss)
            found, finished = self._minimise(model, [price >> shift for price in self._price], 0)
            cheapest = found or cheapest
            if not (found and finished and shift):  # shifted prices only point the way: go on until none is cheaper
                return cheapest, finished

    def _rounded(self, gain: float) -> int:
        return round(math.ldexp(gain, self._exponent))

    def _at_anchor(self, weights: list[int]) -> int:
        return sum(weight * sites for weight, sites in zip(weights, self._anchored, strict=True))

    def _model(self, most_price: int, least_gain: int, most_loss: float) -> sat.CpModelProto:
        model = sat.CpModelProto()
        for sites in self._sites:
            model.variables.add().domain.extend([0, sites])
        first = 0
        for sites, options in (kind.moves.shape for kind in self._kinds):
            _add_row(model, range(first, first + options), [1] * options, most=sites, least=sites)
            first += options
        _add_row(model, range(self.size), self._minus_gain, self._at_anchor(self._minus_gain) - least_gain)
        self._limit_price(model, self._at_anchor(self._price) + most_price)

        # Implied by the two rows above, but it prunes by propagation alone.
        if most_loss > 0:
            loss = (np.minimum(self._loss, most_loss) / most_loss * _LOSS_STEPS).astype(np.int64).tolist()
            _add_row(model, range(self.size), loss, _LOSS_STEPS)
        return model

    def _limit_price(self, model: sat.CpModelProto, most: int) -> None:
        if self._price_reach < _LARGEST_SUM:
            _add_row(model, range(self.size), self._price, most)
            return
        # The sum could overflow, so add it as on paper: the low bits with a carry, then the high bits.
        base = 2**_LOW_BITS
        model.variables.add().domain.extend([0, sum(self._sites)])
        with_carry = range(self.size + 1)
        _add_row(model, with_carry, [*(price % base for price in self._price), -base], most % base)
        _add_row(model, with_carry, [*(price // base for price in self._price), 1], most // base)

    def _minimise(self, model: sat.CpModelProto, weights: list[int], margin: int) -> tuple[Plan | None, bool]:
        seconds = self._deadline - monotonic()
        if seconds <= 0:
            return None, False
        model.objective.vars.extend(range(self.size))
        model.objective.coeffs.extend(weights)
        response = run_cp_sat(model, seconds, margin)
        match response.status:
            case sat.CpSolverStatus.OPTIMAL | sat.CpSolverStatus.FEASIBLE:
                return self._plan(list(response.solution)), response.status == sat.CpSolverStatus.OPTIMAL
            case sat.CpSolverStatus.INFEASIBLE | sat.CpSolverStatus.UNKNOWN:
                return None, response.status == sat.CpSolverStatus.INFEASIBLE
        raise RuntimeError(f"CP-SAT refused the model: {response.solution_info}")

    def _plan(self, counts: list[int]) -> Plan:
        remaining = iter(counts)
        moves = [kind.deal(list(islice(remaining, len(kind.price)))) for kind in self._kinds]
        plan = self._core.plan(np.concatenate(moves))
        if plan.price > self._core.slack:
            raise RuntimeError("CP-SAT's answer exceeds the budget")
        return plan


def run_cp_sat(model: sat.CpModelProto, seconds: float, margin: int) -> sat.CpSolverResponse:
    parameters = sat.SatParameters()
    parameters.num_workers = 1  # which also makes the search repeatable
    parameters.catch_sigint_signal = False
    parameters.max_time_in_seconds = seconds
    parameters.absolute_gap_limit = margin
    # The bound has done the presolving, and these cost more than they save on a core.
    parameters.cp_model_presolve = False
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    solver = sat.SolveWrapper()
    solver.set_parameters(parameters)
    response: sat.CpSolverResponse = solver.solve(model)  # type: ignore[no-untyped-call]
    return response


def _add_row(model: sat.CpModelProto, variables: range, weights: list[int], most: int, least: int = -(2**63)) -> None:
    row = model.constraints.add().linear
    row.vars.extend(list(variables))
    row.coeffs.extend(weights)
    row.domain.extend([least, most])
