"""What can be rented at each site, and what it is worth: equations (4) to (6)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.money import total

Scalar = TypeVar("Scalar", bound=np.generic)
_NEVER = np.iinfo(np.int64).max


class Offer(NamedTuple):
    vms: int
    price: int  # millionths
    capacity: float  # tasks in one slot
    saving: float  # seconds per task


NOTHING = Offer(0, 0, 0.0, 0.0)


class Menu(NamedTuple):
    """One site's offers, fewest VMs first."""

    offers: tuple[Offer, ...]
    min_vms: int


UNAVAILABLE = Menu((), 0)


@dataclass(frozen=True)
class Offers:
    """Every site's offers as site × option arrays. Column 0 is renting nothing; padding is not allowed."""

    vms: IntArray
    price: IntArray
    capacity: FloatArray
    saving: FloatArray
    allowed: BoolArray

    @classmethod
    def of(cls, menus: Sequence[Menu], width: int = 1) -> "Offers":
        """Lay menus out in at least `width` columns."""
        # Most sites share one menu object, which is then converted once.
        distinct = list({id(menu): menu for menu in menus}.values())
        position = {id(menu): row for row, menu in enumerate(distinct)}
        rows = np.array([position[id(menu)] for menu in menus], dtype=np.int64)
        counts = np.array([len(menu.offers) for menu in distinct])
        width = max(width, 1 + int(counts.max()))
        padded = [(NOTHING, *menu.offers) + (NOTHING,) * (width - 1 - len(menu.offers)) for menu in distinct]
        table = np.array(padded, dtype=object)
        vms, price = (table[..., part].astype(np.int64) for part in (0, 1))
        capacity, saving = (table[..., part].astype(np.float64) for part in (2, 3))
        least = np.array([menu.min_vms for menu in distinct])
        allowed = (np.arange(width) <= counts[:, None]) & (vms >= least[:, None])
        return cls(vms[rows], price[rows], capacity[rows], saving[rows], allowed[rows])

    def with_menus(self, sites: Sequence[int], menus: Sequence[Menu]) -> "Offers":
        """A copy in which these sites have these menus."""
        changed = Offers.of(menus, self.vms.shape[1])
        merged = {}
        for name, old in vars(self).items():
            merged[name] = np.zeros((len(old), changed.vms.shape[1]), dtype=old.dtype)
            merged[name][:, : old.shape[1]] = old
            merged[name][sites] = getattr(changed, name)
        return Offers(**merged)

    @property
    def available(self) -> BoolArray:
        return np.asarray(self.allowed[:, 1:].any(axis=1))

    @property
    def pinned(self) -> BoolArray:
        """Sites that `min_vms` forces to be rented."""
        return ~self.allowed[:, 0]

    def smallest(self) -> IntArray:
        """The column of each site's cheapest offer, or 0 where it has none."""
        price = np.where(self.allowed, self.price, _NEVER)
        price[:, 0] = _NEVER
        return np.asarray(price.argmin(axis=1))

    def floor(self) -> IntArray:
        """The cheapest choice that honours `min_vms`."""
        return np.where(self.pinned, self.smallest(), 0)

    def cost(self, choice: IntArray) -> int:
        return total(taken(self.price, choice))

    def utility(self, demand: FloatArray) -> FloatArray:
        """Equation (5): the seconds that each option saves on this demand."""
        return np.minimum(demand[:, None], self.capacity) * self.saving


def taken(table: NDArray[Scalar], choice: IntArray) -> NDArray[Scalar]:
    """Each site's entry in its chosen column."""
    return table[np.arange(len(choice)), choice]
