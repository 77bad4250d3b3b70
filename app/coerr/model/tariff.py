"""A site's terms after inheritance, and the offers that follow from them."""

from dataclasses import dataclass, replace

from coerr.model import delay
from coerr.model.errors import InvalidInput
from coerr.model.money import MAX_MONEY, price_in_millionths
from coerr.model.offers import NOTHING, Menu, Offer
from coerr.model.site_spec import DELAY_FIELDS, SiteTerms
from coerr.model.spec import DEFAULT_TERMS, FleetSpec, TaskSpec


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

    @classmethod
    def default_of(cls, spec: FleetSpec) -> "Tariff":
        task, cloud = spec.task, spec.cloud
        in_cloud = delay.cloud_delay(
            task.input_mb, task.gigacycles, cloud.uplink_mbps, cloud.backbone_mbps, cloud.rtt_ms, cloud.ghz
        )
        built_in = {**DEFAULT_TERMS, "vm_options": tuple(DEFAULT_TERMS["vm_options"])}
        return cls(task, in_cloud, **built_in).amended(spec.site_defaults)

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
        if options := given.get("vm_options"):
            given["vm_options"] = tuple(sorted(filter(None, options)))
        if rows := given.pop("offers", None):
            measured = (
                Offer(row.vms, price_in_millionths(row.price), row.capacity, row.saving_ms / 1000) for row in rows
            )
            given["table"] = tuple(sorted(measured))
        elif self.table:
            given["table"] = self._amended_table(terms)
        return replace(self, **given)

    def _amended_table(self, terms: SiteTerms) -> tuple[Offer, ...]:
        rows = [self.offer(vms, "vm_options") for vms in sorted(terms.vm_options or ()) if vms] or list(self.table)
        if terms.price_per_vm is not None:
            rows = [row._replace(price=_price_of(row.vms, terms.price_per_vm, "price_per_vm")) for row in rows]
        if terms.tasks_per_vm is not None:
            rows = [row._replace(capacity=terms.tasks_per_vm * row.vms) for row in rows]
        if terms.saving_ms is not None:
            rows = [row._replace(saving=terms.saving_ms / 1000) for row in rows]
        return tuple(rows)

    def offer(self, vms: int, field: str = "") -> Offer:
        """What this many VMs cost and save. The formula holds for any number, a table only for its rows."""
        if vms == 0:
            return NOTHING
        if self.table:
            for row in self.table:
                if row.vms == vms:
                    return row
            sizes = ", ".join(str(row.vms) for row in self.table)
            raise InvalidInput(field, f"the site's offers have no row for {vms} VMs, only for {sizes}")
        at_edge = delay.edge_delay(self.task.input_mb, self.task.gigacycles, self.uplink_mbps, self.vm_ghz * vms)
        price = _price_of(vms, self.price_per_vm, field or "price_per_vm")
        saving = self.cloud_delay - at_edge if self.saving_ms is None else self.saving_ms / 1000
        return Offer(vms, price, self.tasks_per_vm * vms, saving)

    def menu(self) -> Menu:
        offers = self.table or tuple(map(self.offer, self.vm_options))
        if self.min_vms > offers[-1].vms:
            raise InvalidInput("min_vms", f"is above the largest offer, which has {offers[-1].vms} VMs")
        return Menu(offers, self.min_vms)


def _price_of(vms: int, price_per_vm: float, field: str) -> int:
    if vms * price_per_vm > MAX_MONEY:
        raise InvalidInput(field, f"{vms} VMs would cost over {MAX_MONEY:g}; count money in a larger unit")
    return price_in_millionths(price_per_vm, vms)
