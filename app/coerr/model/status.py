"""What the status page shows. Every reply has a bounded size, however large or old the fleet is."""

from typing import Literal

from coerr.model.replies import DecisionOutline, Reply, SiteExplanation, Summary, when_present


class DoubtedFigure(Reply):
    """A figure far above anything that its site has shown, which no later report has confirmed."""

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


class SiteTrouble(Reply):
    site: str
    text: str


class Trouble(Reply):
    """Something that is wrong now."""

    code: str
    """`overloaded`, `failing_sites`, `pilot_silent`, `no_decision`, `reports_overdue`, `over_amount`,
    `decision_warning`, `doubted_figures` or `endless_override`. Later releases may add more."""
    urgent: bool
    """Whether users may be affected already."""
    text: str
    sites: list[SiteTrouble] = []
    """The worst few."""
    more_sites: int = 0
    """How many more there are."""


class PeriodBill(Reply):
    """What really ran in this period, up to the end of the current slot."""

    period: str
    """`day`, `week` or `month`."""
    end: str
    spent: float
    projected: float
    """The bill that is expected at the period's end."""
    amount: float | None
    """The fleet's share of `whole_amount`, which is less if it started within the period."""
    whole_amount: float | None
    """Both are null if the fleet has no period budget."""


class FleetHealth(Reply):
    name: str
    policy: str
    sites: int
    currency: str | None
    troubles: list[Trouble]
    """Urgent ones first. Empty if nothing is wrong."""
    pilot: str
    """`live`, `shadow`, `silent` or `never_seen`."""
    pilot_seen_at: str | None
    overrides_in_force: int
    bill: PeriodBill | None
    """Null before the first decision. The list of fleets has it only for a fleet with a period budget."""


class ShownOverride(Reply):
    id: int
    text: str
    """Its sites, and what it asks of them."""
    reason: str | None
    starts: str
    until: str | None
    in_force: bool


class RentalTotals(Reply):
    slot: str
    """The slot of the decision behind it: the current one, or else the latest before that."""
    vms: int
    sites: int
    """Those with at least one VM."""
    cost: float
    """For a whole slot."""
    held_sites: int | None = when_present()
    """Sites that an override holds. The totals count what is wanted there, which may not run. Absent if none."""


class FleetStatus(Reply):
    policy: str
    budget: float
    """The most that a slot may cost. Without `has_slot_budget`, that is the period's whole amount."""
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
    has_slot_budget: bool = True
    currency: str | None = None
    per_second: bool = False
    """Whether the fleet gives `tasks_per_second`. Sentences then count tasks by the second, but fields never do."""
    routed: bool = False
    health: FleetHealth | None = None
    """Null only from an earlier release."""
    in_force: RentalTotals | None = None
    """What should run now, within the bounds of overrides."""
    overrides: list[ShownOverride] = []
    """A few of those in force or to come: those in force first, and then the newest."""
    more_overrides: int = 0


class SiteStatus(Reply):
    site: str
    vms: int | None
    """As decided. Null with no decision."""
    why: SiteExplanation | None
    demand: float | None
    """As reported."""
    saturated: bool
    rented: int | None
    """What really ran, if a report says so."""
    in_force: int | None = None
    """The VMs within the bounds that hold now. Null unless this is the decision in force."""
    reason_in_force: str | None = None
    """Why that differs from the decision, or that the site is held."""
    load: float | None = None
    """The forecast. For a running site under routing, that of all the users that it serves."""
    reached: float | None = None
    """The reported demand of the same users."""
    previous: float | None = None
    """The same for the slot before."""
    overloaded: bool = False
    """In this slot. A saturated site counts."""
    trouble: str | None = None
    """Its overload, in this slot or else in the last reported one before it, and any problem that the pilot has."""


class MapSite(Reply):
    site: str
    lat: float | None
    lon: float | None
    vms: int
    """In force, if this is the decision in force, or else as decided."""
    capacity: float
    load: float
    """The forecast. For a running site, that of all the users that it serves."""
    served_by: str | None
    """The site that serves its users, or null for the cloud."""
    rtt_ms: float | None
    """The round trip to that site."""
    trouble: str | None


class SiteMap(Reply):
    slot: str | None
    sites: list[MapSite]
    """Empty if the slot was not decided under routing, or was pruned."""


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
    decision: DecisionOutline | None = None
    earlier: str | None = None
    later: str | None = None
    """The nearest decided slots on each side."""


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
    """What was learned in place of that demand, if the spike guard doubted it."""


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
