"""What is coming. Nothing here is a promise: an undecided slot is planned afresh when it is decided."""

from coerr.model.replies import Reply, when_present


class OutlookSlot(Reply):
    slot: str
    decided: bool
    """If so, the figures are the decision's."""
    cost: float
    """Of the whole fleet."""
    rental: dict[str, int]
    demand: dict[str, float]
    """Forecast tasks, times the `demand_factor` of any override."""
    interval: dict[str, tuple[float, float]] | None
    """The forecast's 80% interval. Null for a policy with none."""
    on_top: dict[str, int] | None = when_present()
    """The VMs that the minima of overrides need beyond `rental`, by site. `cost` leaves them out."""
    routes: dict[str, str | None] | None = when_present()
    """In a routed fleet: the site that serves each site's users, or null for the cloud."""


class Outlook(Reply):
    items: list[OutlookSlot]
