"""The reactive script: the algorithm that Kubernetes documents for its Horizontal Pod Autoscaler, at one site."""

import math
from collections import deque

from benchmarks.loop.scenario import REQUESTS_PER_VM

PERIOD_SECONDS = 15
_TOLERANCE = 0.1
_SCALE_DOWN_SECONDS = 300


class Autoscaler:
    """It has two advantages over a default HPA: it sees refused requests too, and may add any number of VMs at once."""

    def __init__(self, target: float) -> None:
        self._target_rate = target * REQUESTS_PER_VM
        self._recommendations: deque[int] = deque(maxlen=_SCALE_DOWN_SECONDS // PERIOD_SECONDS)

    def needs(self, rate: float) -> int:
        return math.ceil(rate / self._target_rate)

    def next_size(self, size: int, rate: float, floor: int) -> int:
        """Call it once a period. `size` includes VMs that are starting, so that it does not order them twice."""
        if not size:  # an HPA does nothing while there are no pods
            self._recommendations.append(0)
            return 0
        is_near_target = abs(rate / (size * self._target_rate) - 1) <= _TOLERANCE
        self._recommendations.append(size if is_near_target else self.needs(rate))
        return max(floor, self._recommendations[-1], min(size, max(self._recommendations)))
