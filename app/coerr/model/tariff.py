"""A site's terms after inheritance, and the offers that follow from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coerr.model import delay
from coerr.model.errors import InvalidInput
from coerr.model.limits import MAX_OFFERS
from coerr.model.money import MAX_MONEY, MILLION, price_in_millionths
from coerr.model.offers import NOTHING, Menu, Offer
from coerr.model.site_spec import DELAY_FIELDS, SiteTerms
from coerr.model.spec import DEFAULT_TERMS, FleetSpec, TaskSpec

_SIZES_PER_STEP = 32  # the ladder's steps are 1/32 of the size, or about 3%


@dataclass(frozen=True, slots=True)
class Tariff:
    """Prices and savings by formula, unless `table` holds measured ones."""

    task: TaskSpec
    cloud_delay: float
    vm_options: tuple[int, ...]
    vm_ghz: float
    price_per_vm: float
    tasks_per_vm: float
    uplink_mbps: float
    table: tuple[Offer, ...] = ()
    min_vms: int = 0
    saving_ms: float | None = None  # in place of the delay model
    max_vms: int | None = None  # in place of `vm_options`
    slot_minutes: int = 180

    @classmethod
    def default_of(cls, spec: FleetSpec) -> "Tariff":
        task, cloud = spec.task, spec.cloud
        in_cloud = delay.cloud_delay(
            task.input_mb, task.gigacycles, cloud.uplink_mbps, cloud.backbone_mbps, cloud.rtt_ms, cloud.ghz
        )
        built_in = {**DEFAULT_TERMS, "vm_options": tuple(DEFAULT_TERMS["vm_options"])}
        return cls(task, in_cloud, slot_minutes=spec.slot_minutes, **built_in).amended(spec.site_defaults)

    def amended(self, terms: SiteTerms) -> "Tariff":
        """This tariff with the fields that `terms` gives; the same object if it gives none."""
        given = {name: value for name in SiteTerms.__pydantic_fields__ if (value := getattr(terms, name)) is not None}
        if not given:
            return self
        for field in DELAY_FIELDS if self.table or self.saving_ms is not None else ():
            if field in given:
                remedy = (
                    "a table of measured savings; give offers" if self.table else "an inherited saving_ms; give that"
                )
                raise InvalidInput(field, f"has no effect on {remedy} instead")
        if radio := given.pop("radio", None):
            given["uplink_mbps"] = radio.uplink_mbps()
        if "price_per_hour" in given:
            given["price_per_vm"] = given.pop("price_per_hour") * self.slot_minutes / 60
        if "tasks_per_second" in given:
            given["tasks_per_vm"] = given.pop("tasks_per_second") * self.slot_minutes * 60
        if options := given.get("vm_options"):
            given.update(vm_options=tuple(sorted(filter(None, options))), max_vms=None)
        if given.get("max_vms") == 0:
            given["min_vms"] = 0  # an inherited minimum is not meant for a site that only has users
        if rows := given.pop("offers", None):
            measured = (
                Offer(row.vms, price_in_millionths(row.price), row.capacity, row.saving_ms / 1000) for row in rows
            )
            given.update(table=tuple(sorted(measured)), max_vms=None)
        elif self.table:
            given["table"] = self._amended_table(given)
        return replace(self, **given)

    def _amended_table(self, given: Mapping[str, Any]) -> tuple[Offer, ...]:
        rows, wanted = {row.vms: row for row in self.table}, given.get("vm_options", ())
        if missing := [vms for vms in wanted if vms not in rows]:
            sizes = ", ".join(map(str, rows))
            raise InvalidInput("vm_options", f"the site's offers have no row for {missing[0]} VMs, only for {sizes}")
        table = [rows[vms] for vms in wanted or rows]
        if "price_per_vm" in given:
            table = [row._replace(price=_price_of(row.vms, given["price_per_vm"], "price_per_vm")) for row in table]
        if "tasks_per_vm" in given:
            table = [row._replace(capacity=given["tasks_per_vm"] * row.vms) for row in table]
        if "saving_ms" in given:
            table = [row._replace(saving=given["saving_ms"] / 1000) for row in table]
        return tuple(table)

    def offer(self, vms: int, field: str = "") -> Offer:
        """What any number of VMs cost and save, whether or not it is on offer."""
        if vms == 0:
            return NOTHING
        if self.table:
            return self._from_table(vms, field or "offers")
        at_edge = delay.edge_delay(self.task.input_mb, self.task.gigacycles, self.uplink_mbps, self.vm_ghz * vms)
        price = _price_of(vms, self.price_per_vm, field or "price_per_vm")
        saving = self.cloud_delay - at_edge if self.saving_ms is None else self.saving_ms / 1000
        return Offer(vms, price, self.tasks_per_vm * vms, saving)

    def _from_table(self, vms: int, field: str) -> Offer:
        """Between two rows, a VM's terms lie between theirs. Beyond the table they are those of its nearest row."""
        for row in self.table:
            if row.vms == vms:
                return row
        sizes, price, capacity, saving = np.array(self.table, dtype=np.float64).T
        price_per_vm, tasks_per_vm, saves = (
            float(np.interp(vms, sizes, column)) for column in (price / sizes / MILLION, capacity / sizes, saving)
        )
        return Offer(vms, _price_of(vms, price_per_vm, field), tasks_per_vm * vms, saves)

    def sizes(self) -> tuple[int, ...]:
        """The numbers of VMs on offer, fewest first."""
        if self.table:
            most = math.inf if self.max_vms is None else self.max_vms
            return tuple(row.vms for row in self.table if row.vms <= most)
        return self.vm_options if self.max_vms is None else _ladder(self.min_vms, self.max_vms)

    def menu(self) -> Menu:
        sizes = self.sizes()
        if self.min_vms > (largest := max(sizes, default=0)):
            raise InvalidInput("min_vms", f"is above the largest offer, which has {largest} VMs")
        return Menu(tuple(map(self.offer, sizes)), self.min_vms)

    def menu_within(self, least: int, most: int) -> Menu:
        """The offers up to `most`, with both bounds among them. The planner enforces `least`, as money allows."""
        sizes, kept = self.sizes(), min(self.min_vms, most)
        bounds = {least, most if most < max(sizes, default=0) else 0}
        return Menu(tuple(self.offer(vms) for vms in sorted({*sizes, *bounds}) if 0 < vms <= most), kept)


def _ladder(least: int, most: int) -> tuple[int, ...]:
    sizes = list(range(1, min(most, MAX_OFFERS) + 1))
    while sizes and sizes[-1] < most:
        sizes.append(min(sizes[-1] + sizes[-1] // _SIZES_PER_STEP, most))
    return tuple(sorted({*sizes, least})) if 0 < least < most else tuple(sizes)


def _price_of(vms: int, price_per_vm: float, field: str) -> int:
    if vms * price_per_vm > MAX_MONEY:
        raise InvalidInput(field, f"{vms} VMs would cost over {MAX_MONEY:g}; count money in a larger unit")
    return price_in_millionths(price_per_vm, vms)
