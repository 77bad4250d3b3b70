"""The one definition of utility: the seconds of delay that rented VMs save. It extends equation (5)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from coerr.model.arrays import FloatArray, IntArray

_UNLIMITED = 1e40  # a capacity that serves any demand, and is still safe to multiply by 0


class Terms(Protocol):
    """What VMs offer. The arrays have a row per site, and may have a column per option."""

    @property
    def vms(self) -> IntArray: ...
    @property
    def capacity(self) -> FloatArray: ...
    @property
    def saving(self) -> FloatArray: ...
    @property
    def overload_loss(self) -> float: ...


@dataclass(frozen=True)
class Load:
    """The tasks that reach each site if it runs. They may be known or forecast, and may include other sites' users."""

    served: Callable[[FloatArray], FloatArray]  # the tasks that each capacity would serve
    visitor_share: FloatArray | None = None  # per site: the share of its tasks that come from other sites' users
    visitor_saving: FloatArray | None = None  # per site: the seconds that such a task saves on average

    @classmethod
    def known(cls, tasks: FloatArray) -> "Load":
        return cls(lambda capacity: np.minimum(_by_site(tasks, capacity), capacity))

    @classmethod
    def full(cls) -> "Load":
        """Just what each option can serve, which is the most that it can earn."""
        return cls(lambda capacity: np.where(capacity < _UNLIMITED, capacity, 0))

    def mean_and_spread(self, sites: int) -> tuple[FloatArray, FloatArray]:
        """Each site's expected tasks, and how many of them a capacity of just that size would fail to serve."""
        mean = self.served(np.full((sites, 1), _UNLIMITED))
        return mean[:, 0], np.maximum(mean - self.served(mean), 0)[:, 0]


def utility(terms: Terms, load: Load) -> FloatArray:
    """What each site or option earns: a saving for each task that it serves, less a loss for each that it cannot."""
    served, saving = load.served(terms.capacity), terms.saving
    if load.visitor_share is not None and load.visitor_saving is not None:
        saving = saving + _by_site(load.visitor_share, saving) * (_by_site(load.visitor_saving, saving) - saving)
    if not terms.overload_loss:
        return served * saving
    return served * saving - _overload(terms, load, served) * terms.overload_loss


def overload(terms: Terms, load: Load) -> FloatArray:
    """The tasks above capacity. A site that does not run has none, since its users go elsewhere."""
    return _overload(terms, load, load.served(terms.capacity))


def _overload(terms: Terms, load: Load, served: FloatArray) -> FloatArray:
    everything = load.served(np.full_like(served[:, :1] if served.ndim > 1 else served, _UNLIMITED))
    return np.where(terms.vms > 0, np.maximum(everything - served, 0), 0.0)


def _by_site(values: FloatArray, table: FloatArray) -> FloatArray:
    return values[:, None] if values.ndim < table.ndim else values
