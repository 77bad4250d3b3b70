"""The one way to CP-SAT: a model in which every site takes one option, under linear rows."""

import math
from collections.abc import Sequence
from time import monotonic

from ortools.sat.python import cp_model_helper as sat  # cp_model wraps this, and would also load pandas

from coerr.solver.effort import Effort

VALUE_BITS = 36  # values are rounded to this many bits, since CP-SAT is not reliable near 64
LARGEST_SUM = 2**60
_LOW_BITS = 30
_WORK_PER_CALL, _WORK_PER_TERM = 1e-3, 8e-6


def value_exponent(largest: float) -> int:
    """The power of two that scales values up to `largest` for rounding."""
    return VALUE_BITS - math.frexp(largest)[1]


def work_to_load(terms: int) -> float:
    """Building and loading a model, which CP-SAT does not count."""
    return _WORK_PER_CALL + _WORK_PER_TERM * terms


class ChoiceModel:
    """Variables are numbered in the order in which they are added."""

    def __init__(self) -> None:
        self._proto = sat.CpModelProto()
        self._tops: list[int] = []
        self._terms = 0

    @property
    def size(self) -> int:
        return len(self._tops)

    def add_variable(self, top: int) -> int:
        self._proto.variables.add().domain.extend([0, top])
        self._tops.append(top)
        return self.size - 1

    def add_site(self, options: int, alike: int = 1) -> None:
        """A Boolean per option, of which one holds. For several sites that are alike, how many take each option."""
        self._add_row([self.add_variable(alike) for _ in range(options)], [1] * options, most=alike, least=alike)

    def add_limit(self, variables: Sequence[int], weights: list[int], most: int) -> None:
        reach = sum(abs(weight) * self._tops[variable] for variable, weight in zip(variables, weights, strict=True))
        if reach < LARGEST_SUM:
            self._add_row(variables, weights, most)
            return
        # The sum could overflow, so add it as on paper: the low bits with a carry, then the high bits.
        base = 2**_LOW_BITS
        with_carry = [*variables, self.add_variable(sum(self._tops[variable] for variable in variables))]
        self._add_row(with_carry, [*(weight % base for weight in weights), -base], most % base)
        self._add_row(with_carry, [*(weight // base for weight in weights), 1], most // base)

    def start_from(self, values: list[int]) -> None:
        """A warm start for the first variables."""
        self._proto.solution_hint.vars.extend(list(range(len(values))))
        self._proto.solution_hint.values.extend(values)

    def minimise(
        self, variables: Sequence[int], weights: list[int], effort: Effort, margin: int = 0, most_work: float = math.inf
    ) -> tuple[list[int] | None, bool]:
        """The best values found, if any, and whether the search finished. Sums within `margin` are as good."""
        effort.spend(work_to_load(self._terms))
        if effort.is_spent:
            return None, False
        self._proto.objective.vars.extend(list(variables))
        self._proto.objective.coeffs.extend(weights)
        response = run_cp_sat(self._proto, effort.part(most_work), margin)
        match response.status:
            case sat.CpSolverStatus.OPTIMAL | sat.CpSolverStatus.FEASIBLE:
                return list(response.solution), response.status == sat.CpSolverStatus.OPTIMAL
            case sat.CpSolverStatus.INFEASIBLE | sat.CpSolverStatus.UNKNOWN:
                return None, response.status == sat.CpSolverStatus.INFEASIBLE
        raise RuntimeError(f"CP-SAT refused the model: {response.solution_info}")

    def _add_row(self, variables: Sequence[int], weights: list[int], most: int, least: int = -(2**63)) -> None:
        row = self._proto.constraints.add().linear
        row.vars.extend(list(variables))
        row.coeffs.extend(weights)
        row.domain.extend([least, most])
        self._terms += len(weights)


def run_cp_sat(model: sat.CpModelProto, effort: Effort, margin: int) -> sat.CpSolverResponse:
    parameters = sat.SatParameters()
    parameters.num_workers = 1  # which also makes the search repeatable
    parameters.catch_sigint_signal = False
    parameters.max_deterministic_time = effort.work
    parameters.max_time_in_seconds = max(effort.deadline - monotonic(), 0)
    parameters.absolute_gap_limit = margin
    # The bound has done the presolving, and these cost more than they save.
    parameters.cp_model_presolve = False
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    solver = sat.SolveWrapper()
    solver.set_parameters(parameters)
    response: sat.CpSolverResponse = solver.solve(model)  # type: ignore[no-untyped-call]
    effort.spend(response.deterministic_time)
    return response
