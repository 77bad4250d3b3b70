"""What the status page shows. Every reply has a bounded size, however large or old the fleet is."""

from typing import Literal

from coerr.model.replies import DecisionOutline, Reply, SiteExplanation, Summary


class DoubtedFigure(Reply):
    """A figure out of all proportion to its site, which no later report has confirmed."""

    slot: str
    site: str
    context: str | None
    """Null if the figure is demand."""
    sent: float
    peak: float
    """The most that the site had shown; 0 if nothing."""
    learned: float
    correction: str | None
    """The body to send to `/observe`, with TASKS where the right figure goes. A context has none."""


class FleetStatus(Reply):
    policy: str
    budget: float
    sites: int
    slot_minutes: int
    timezone: str
    period: Literal["day", "week", "month"] | None
    """The kind of the fleet's period budget, if it has one."""
    summary: Summary
    current_slot: str
    current: DecisionOutline | None
    """The current slot's decision."""
    latest: DecisionOutline | None
    """The decision that was made last."""
    doubted: int = 0
    """Doubted figures from a month before that decision on."""
    doubts: list[DoubtedFigure] = []
    """The newest few of them, demand first."""


class SiteStatus(Reply):
    site: str
    vms: int | None
    """Null with no decision."""
    why: SiteExplanation | None
    demand: float | None
    """As reported."""
    saturated: bool
    rented: int | None
    """What really ran, if a report says so."""


class RuleUse(Reply):
    """One bound of a rule. Under `per` it has a group of sites for each value of the label."""

    rule: str
    bound: str
    limit: float
    groups: int
    least: float
    most: float
    """The lowest and the highest use among the groups."""
    binding: int
    """Groups that are at the limit, or stand in the way of a better rental."""
    unmet: int
    examples: list[str]
    """A few of the groups that are unmet, or else of those that bind."""


class SiteListing(Reply):
    slot: str | None
    """The slot whose decision this is. Null if there is none or it was pruned, and the sites are today's."""
    matches: int
    """The number of sites on all pages together."""
    items: list[SiteStatus]
    rules: list[RuleUse] = []


class Stretch(Reply):
    """Neighbouring slots. Figures are means per slot."""

    start: str
    slots: int
    """Those with a decision."""
    explored: int
    cost: float
    budget: float
    reported: int
    """Those with at least one report, over which regret is taken."""
    exact: int
    """Those whose regret is exact."""
    utility: float | None
    """A slot that rented nothing counts as 0. One that still awaits its first report is left out."""
    regret: float | None


class Series(Reply):
    step_minutes: int
    """The length of a stretch."""
    points: list[Stretch]
    """In order of time. A stretch with no decision is left out."""


class SiteMoment(Reply):
    slot: str
    decided: bool
    capacity: float | None
    """The tasks that its VMs can serve: those that ran, or else those that are decided or planned."""
    forecast: float | None
    """Null, as is the capacity, in a slot that was only imported."""
    interval: tuple[float, float] | None
    demand: float | None
    """As reported."""
    saturated: bool
    learned: float | None = None
    """What stood in for that demand, if the spike guard doubted it."""


class SiteCourse(Reply):
    site: str
    slot: str
    """Later points look ahead."""
    points: list[SiteMoment]
    """In order of time. An earlier slot with neither a decision nor an imported figure is left out."""
    capacity_used: float | None
    """Over those earlier slots and all sites that reported: the share of the rented capacity that served tasks."""


class Axis(Reply):
    name: str
    labels: list[str]
    """In the context's own units."""


class Square(Reply):
    x: int
    y: int
    demand: float
    reports: int | None
    """Null in a forecast."""


class HeatMap(Reply):
    site: str
    kind: Literal["cells", "forecast"]
    """The mean of each visited cell, or the coming week for a policy that keeps no cells."""
    contexts: list[str]
    """Those that can be an axis. Any that is not is averaged over, by reports."""
    x: Axis
    y: Axis
    squares: list[Square]
    """A square that is absent is unknown, which is not 0."""
