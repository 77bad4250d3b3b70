"""The policies that a fleet can name."""

import hashlib
import json
from collections.abc import Callable

from coerr.learning.coerr import Coerr
from coerr.learning.horizon import Epoch, epoch_of
from coerr.learning.plus.policy import CoerrPlus
from coerr.learning.plus.upgrade import Layout
from coerr.learning.policy import Policy
from coerr.model.errors import unknown
from coerr.model.fleet import Fleet

POLICIES: dict[str, Callable[[Fleet, int], Policy]] = {"coerr": Coerr, "coerr-plus": CoerrPlus}


class Policies:
    """A fleet's policy as it stands in each round. It changes only when the horizon doubles."""

    def __init__(self, fleet: Fleet) -> None:
        if fleet.spec.policy.name not in POLICIES:
            raise unknown("policy.name", "policy", fleet.spec.policy.name, POLICIES)
        self._fleet = fleet
        self._built: dict[Epoch, tuple[Policy, str]] = {}
        self.at(1)  # so that a bad setting is refused now

    def at(self, round_: int) -> Policy:
        return self._entry(round_)[0]

    def basis(self, round_: int) -> str:
        """A digest of all that learned rows depend on, besides the record. When it changes they must be rebuilt."""
        return self._entry(round_)[1]

    def released_layout(self, basis: str | None, round_: int) -> Layout | None:
        """How to read rows with this digest, if an earlier release of this same policy learned them."""
        policy = self.at(round_)
        if basis == self.basis(round_) or not isinstance(policy, CoerrPlus):
            return None
        return next((layout for old, layout in policy.released_layouts().items() if self._digest(old) == basis), None)

    def _entry(self, round_: int) -> tuple[Policy, str]:
        spec = self._fleet.spec
        epoch = epoch_of(spec.policy, round_)
        if epoch not in self._built:
            policy = POLICIES[spec.policy.name](self._fleet, round_)
            self._built[epoch] = policy, self._digest(policy.basis)
        return self._built[epoch]

    def _digest(self, policy_basis: str) -> str:
        spec = self._fleet.spec
        basis = [policy_basis, spec.timezone, spec.slot_minutes, [each.model_dump() for each in spec.context]]
        return hashlib.sha256(json.dumps(basis).encode()).hexdigest()
