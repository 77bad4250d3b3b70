"""What can be rented at each site, and what it is worth: equations (4) to (6)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.errors import InvalidInput
from coerr.model.limits import MAX_OPTIONS
from coerr.model.money import total
from coerr.model.utility import Load, utility

Scalar = TypeVar("Scalar", bound=np.generic)
_NEVER = np.iinfo(np.int64).max
_TABLES = ("vms", "price", "capacity", "saving", "allowed")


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
class Rental:
    """The VMs at each site, and their terms."""

    vms: IntArray
    price: IntArray
    capacity: FloatArray
    saving: FloatArray
    overload_loss: float

    @property
    def cost(self) -> int:
        return total(self.price)


@dataclass(frozen=True)
class Offers:
    """Every site's offers as site × option arrays. Column 0 is renting nothing; padding is not allowed."""

    vms: IntArray
    price: IntArray
    capacity: FloatArray
    saving: FloatArray
    allowed: BoolArray
    overload_loss: float = 0.0  # seconds, for each task above the capacity of a running site

    @classmethod
    def of(cls, menus: Sequence[Menu], width: int = 2, overload_loss: float = 0.0) -> "Offers":
        """Lay menus out in at least `width` columns."""
        # Most sites share one menu object, which is then converted once.
        distinct = list({id(menu): menu for menu in menus}.values())
        position = {id(menu): row for row, menu in enumerate(distinct)}
        rows = np.array([position[id(menu)] for menu in menus], dtype=np.int64)
        counts = np.array([len(menu.offers) for menu in distinct])
        width = max(width, 1 + int(counts.max()))
        _require_room(len(menus), width)
        padded = [(NOTHING, *menu.offers) + (NOTHING,) * (width - 1 - len(menu.offers)) for menu in distinct]
        table = np.array(padded, dtype=object)
        vms, price = (table[..., part].astype(np.int64) for part in (0, 1))
        capacity, saving = (table[..., part].astype(np.float64) for part in (2, 3))
        least = np.array([menu.min_vms for menu in distinct])
        allowed = (np.arange(width) <= counts[:, None]) & (vms >= least[:, None])
        return cls(vms[rows], price[rows], capacity[rows], saving[rows], allowed[rows], overload_loss)

    def with_menus(self, sites: Sequence[int], menus: Sequence[Menu]) -> "Offers":
        """A copy in which these sites have these menus."""
        changed = Offers.of(menus, self.vms.shape[1])
        _require_room(len(self.vms), changed.vms.shape[1])
        merged = {}
        for name in _TABLES:
            old = getattr(self, name)
            merged[name] = np.zeros((len(old), changed.vms.shape[1]), dtype=old.dtype)
            merged[name][:, : old.shape[1]] = old
            merged[name][sites] = getattr(changed, name)
        return Offers(**merged, overload_loss=self.overload_loss)

    def at(self, sites: IntArray) -> "Offers":
        """The offers of these sites alone."""
        return replace(self, **{name: getattr(self, name)[sites] for name in _TABLES})

    @cached_property
    def available(self) -> BoolArray:
        return np.asarray(self.allowed[:, 1:].any(axis=1))

    @property
    def pinned(self) -> BoolArray:
        """Sites that `min_vms` forces to be rented."""
        return ~self.allowed[:, 0]

    @property
    def largest_capacity(self) -> FloatArray:
        """Of each site's allowed offers."""
        return np.asarray(np.where(self.allowed, self.capacity, 0).max(axis=1))

    def smallest(self) -> IntArray:
        """The column of each site's cheapest offer, or 0 where it has none."""
        return self._smallest.copy()

    @cached_property
    def _smallest(self) -> IntArray:
        price = np.where(self.allowed, self.price, _NEVER)
        price[:, 0] = _NEVER
        return np.asarray(price.argmin(axis=1))

    def floor(self) -> IntArray:
        """The cheapest choice that honours `min_vms`."""
        return np.where(self.pinned, self.smallest(), 0)

    @cached_property
    def highest_entry_price(self) -> int:
        """Enough for the smallest offer of any one site."""
        return int(taken(self.price, self._smallest).max())

    @cached_property
    def floor_cost(self) -> int:
        return self.cost(self.floor())

    def cost(self, choice: IntArray) -> int:
        return total(taken(self.price, choice))

    def rental(self, choice: IntArray, sites: IntArray | None = None) -> Rental:
        """The terms of each site's chosen column, for these sites or for all."""
        chosen = np.arange(len(choice)) if sites is None else sites, choice
        terms = self.vms[chosen], self.price[chosen], self.capacity[chosen], self.saving[chosen]
        return Rental(*terms, self.overload_loss)

    def utility(self, demand: FloatArray) -> FloatArray:
        """Equation (5): the seconds that each option saves on this demand."""
        return utility(self, Load.known(demand))


def _require_room(sites: int, options: int) -> None:
    if sites * options > MAX_OPTIONS:
        most = MAX_OPTIONS // sites - 1
        raise InvalidInput("sites", f"in a fleet of {sites:,} sites, each can have {most} sizes at most; lower max_vms")


def taken(table: NDArray[Scalar], choice: IntArray) -> NDArray[Scalar]:
    """Each site's entry in its chosen column."""
    return table[np.arange(len(choice)), choice]
