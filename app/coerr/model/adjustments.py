"""What the overrides in force ask of each site, as the planner takes it."""

from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.limits import MAX_VMS


@dataclass(frozen=True)
class Adjustments:
    """The arrays have a row per site. No minimum is above its maximum."""

    min_vms: IntArray
    max_vms: IntArray  # MAX_VMS where there is no maximum
    demand_factor: FloatArray  # above 0

    @classmethod
    def nothing(cls, sites: int) -> "Adjustments":
        return cls(np.zeros(sites, dtype=np.int64), np.full(sites, MAX_VMS), np.ones(sites))

    @property
    def bounded(self) -> BoolArray:
        return (self.min_vms > 0) | (self.max_vms < MAX_VMS)

    @property
    def scales_demand(self) -> bool:
        return bool((self.demand_factor != 1).any())

    def clamp(self, vms: IntArray) -> IntArray:
        """A rental within the bounds."""
        return np.asarray(np.clip(vms, self.min_vms, self.max_vms))


def vms_on_top(vms: IntArray, adjustments: Adjustments | None) -> IntArray:
    """What the minima of overrides add at each site, beyond what a decision could hold."""
    return np.zeros_like(vms) if adjustments is None else adjustments.clamp(vms) - vms
