"""What is coming. Nothing here is a promise: an undecided slot is planned afresh when it is decided."""

from coerr.model.replies import Reply


class OutlookSlot(Reply):
    slot: str
    decided: bool
    """If so, the figures are the decision's."""
    cost: float
    """Of the whole fleet."""
    rental: dict[str, int]
    demand: dict[str, float]
    """Forecast tasks."""
    interval: dict[str, tuple[float, float]] | None
    """The forecast's 80% interval. Null for a policy with none."""


class Outlook(Reply):
    items: list[OutlookSlot]
