"""The core as a CP-SAT model: for each open option of each kind of site, how many of those sites take it."""

import math
from itertools import islice

import numpy as np

from coerr.solver.core import Core, Plan
from coerr.solver.cpsat import LARGEST_SUM, ChoiceModel, value_exponent
from coerr.solver.effort import Effort
from coerr.solver.kinds import Kind

_MARGIN = 32  # rounded gains this close are equal: under a billionth of the largest
_LOSS_STEPS = 2**20


class CoreModel:
    """Each search returns the plan that it found, if any, and whether it finished within the effort."""

    def __init__(self, core: Core, kinds: list[Kind], effort: Effort) -> None:
        self._core, self._kinds, self._effort = core, kinds, effort
        self._anchored: list[int] = np.concatenate([kind.anchored() for kind in kinds]).tolist()
        self._price: list[int] = np.concatenate([kind.price for kind in kinds]).tolist()
        self._price_reach = sum(len(kind.moves) * abs(price) for kind in kinds for price in kind.price.tolist())
        self._loss = np.concatenate([kind.loss for kind in kinds])
        gain = np.concatenate([kind.gain for kind in kinds])
        self._exponent = value_exponent(np.abs(gain).max())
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
        shift = (self._price_reach // LARGEST_SUM).bit_length()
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

    def _model(self, most_price: int, least_gain: int, most_loss: float) -> ChoiceModel:
        model, every = ChoiceModel(), range(self.size)
        for sites, options in (kind.moves.shape for kind in self._kinds):
            model.add_site(options, alike=sites)
        model.add_limit(every, self._minus_gain, self._at_anchor(self._minus_gain) - least_gain)
        model.add_limit(every, self._price, self._at_anchor(self._price) + most_price)

        # Implied by the two rows above, but it prunes by propagation alone.
        if most_loss > 0:
            loss = (np.minimum(self._loss, most_loss) / most_loss * _LOSS_STEPS).astype(np.int64).tolist()
            model.add_limit(every, loss, _LOSS_STEPS)
        return model

    def _minimise(self, model: ChoiceModel, weights: list[int], margin: int) -> tuple[Plan | None, bool]:
        counts, finished = model.minimise(range(self.size), weights, self._effort, margin)
        return None if counts is None else self._plan(counts), finished

    def _plan(self, counts: list[int]) -> Plan:
        remaining = iter(counts)
        moves = [kind.deal(list(islice(remaining, len(kind.price)))) for kind in self._kinds]
        plan = self._core.plan(np.concatenate(moves))
        if plan.price > self._core.slack:
            raise RuntimeError("CP-SAT's answer exceeds the budget")
        return plan
