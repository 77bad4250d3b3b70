"""What the service answers. Times are RFC 3339 in UTC; utility and regret are in seconds of delay."""

from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Item = TypeVar("Item")


def when_present() -> Any:
    """A field that is left out of a reply to which it does not apply."""
    return Field(default=None, exclude_if=lambda value: value is None)


class Reply(BaseModel):
    """Unknown fields are ignored, so that a client can read a newer service."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Page(Reply, Generic[Item]):
    items: list[Item]
    next: str | None
    """Pass it as `after` to get the next page. Null on the last one."""


class SolverResult(Reply):
    status: str
    """`optimal`, `approximate`, `time_limit` or `failed`. The rental is within budget whichever it is."""
    gap: float
    """Proven: the share of the optimum that the rental may fall short by."""
    engine: str | None = when_present()
    """What ran last: `cp-sat`, or only the `presolve`. Absent where an earlier release decided."""


class PeriodState(Reply):
    """The period's money after this decision."""

    start: str
    end: str
    amount: float
    """The fleet's share, if it started within the period."""
    left: float
    shadow_price: float
    """The utility that a unit of money had to earn to be spent in this slot."""
    projected: float | None = when_present()
    """What the whole period is expected to cost."""


class SiteExplanation(Reply):
    cell: list[int]
    count: int
    """Reports in that cell when the decision was made."""
    estimate: float
    """Forecast demand."""
    interval: tuple[float, float] | None = when_present()
    """The forecast's 80% interval, if the policy has one."""
    reason: str
    """The reason for the site's rental, in words."""
    code: str
    """The same for programs."""


class MarginalBudget(Reply):
    """What more money would earn in this slot."""

    one_more_unit: float
    """Expected utility gained if the budget were 1 higher. 0 when that buys no offer."""
    shadow_price: float
    """Utility per unit of money at the margin, were offers divisible."""


class DecisionOutline(Reply):
    fleet: str
    slot: str
    """The slot's start."""
    round: int
    """Counts the fleet's stored decisions."""
    phase: Literal["explore", "exploit"]
    cost: float
    budget: float
    expected_utility: float
    solver: SolverResult
    warnings: list[str]
    unmet_rules: list[str] = []
    """Rules with a minimum that was out of this slot's reach. The rental comes as close as it can."""
    period: PeriodState | None = when_present()
    explain: dict[str, SiteExplanation] | None = when_present()
    marginal_budget: MarginalBudget | None = when_present()
    routes: dict[str, str | None] | None = when_present()
    """For every site, the site that serves its users, or null for the cloud. Absent unless the fleet has `routing`."""
    on_top: dict[str, int] | None = when_present()
    """The VMs that an override's minimum needs beyond the budget, by site. Absent if there are none."""
    on_top_cost: float | None = when_present()
    """The price of those VMs."""


class Decision(DecisionOutline):
    rental: dict[str, int]
    """VMs to rent, for every site."""


class SlotRecord(DecisionOutline):
    """A past decision with its outcome. The per-site fields are absent if not asked for, or pruned."""

    utility: float
    """On reported demand only."""
    regret: float | None
    """Null until a site reports. Also null in place of 0 if a site was saturated, since the loss is then unknown."""
    regret_exact: bool
    """Whether every available site reported its whole demand. If not, regret is an estimate."""
    rented_cost: float
    """The price of what really ran."""
    overload: float = 0
    """Tasks above capacity at running sites. For a saturated site it is an estimate."""
    overloaded_sites: int = 0
    """Running sites that were above capacity or saturated."""
    rental: dict[str, int] | None = when_present()
    demand: dict[str, float] | None = when_present()
    """The figures as they were sent."""
    saturated: list[str] | None = when_present()
    rented: dict[str, int] | None = when_present()
    """The VMs that ran, where a report gave them. A mean is rounded, and is 1 or more if anything ran."""
    rented_mean: dict[str, float] | None = when_present()
    """The means under `rented` that are not whole numbers, before rounding. Absent if there are none."""
    pending: list[str] | None = when_present()
    overloaded: dict[str, float] | None = when_present()
    """Tasks above capacity at each overloaded site. Absent if there is none."""
    counted_by_server: list[str] | None = when_present()
    """The sites whose figure under `demand` was counted by server. Absent if there are none."""
    shares: dict[str, float] | None = when_present()
    """Each site's part of those figures. Absent if there are none."""


class Receipt(Reply):
    fleet: str
    slot: str
    accepted: int
    """Sites whose demand was new or corrected."""
    duplicates: int
    """Sites that had reported the same before."""
    pending: list[str]
    """Running sites that have not reported. With `routing`, also closed sites whose users went to a site that was
    counted by client."""
    warnings: list[str] = []
    """Figures that the spike guard doubts, each with the correction to send; or a slot that is dated far ahead."""


class ImportReceipt(Reply):
    fleet: str
    slots: int
    accepted: int
    duplicates: int
    notes: list[str]
    """How the file was understood."""
    warnings: list[str] = []
    """Figures in the file's slots that the spike guard doubts."""


class Estimate(Reply):
    site: str
    cell: list[int]
    """One index per context. Empty under `coerr-plus`, which keeps one row per site."""
    count: int
    mean: float


class Summary(Reply):
    fleet: str
    decisions: int
    observations: int
    spend: float
    """The cost of the decisions."""
    utility: float
    """On reported demand only."""
    regret: float
    """Exact for `regret_exact_slots` of the `regret_slots`, and an estimate for the others."""
    regret_exact_slots: int
    regret_slots: int
    """Decided slots with at least one report."""
    delta_regret: float
    """Regret beside 1/delta of the best rental. The same as `regret` with the exact solver."""
    interval_coverage: float | None
    """The share of reports that fell within their 80% interval. Null if the policy gives none."""
    latest_slot: str | None
    """The slot that was decided last."""
    pruned_before: str | None
    overload: float = 0
    """Tasks above capacity at running sites. For a saturated site it is an estimate."""
    overload_share: float | None = None
    """That overload as a share of reported demand, from 0 to 1. Null until there is demand."""


class FleetOutline(Reply):
    name: str
    policy: str
    budget: float
    sites: int
    decisions: int


class SiteRental(Reply):
    vms: int


class PilotSiteState(Reply):
    wanted: int | None = None
    running: int | None = None
    problem: str | None = None


class PilotState(Reply):
    """What the fleet's pilot last said of itself."""

    state: str
    """`live`, `shadow`, `silent` or `never_seen`."""
    mode: str | None = None
    """`live` or `shadow`, as it last said."""
    seen_at: str | None = None
    sites: dict[str, PilotSiteState] = {}
    stopped: list[str] = []
    """Sites that left the fleet and were scaled to 0."""


class AuditEntry(Reply):
    at: str
    actor: str
    """The key's name and id, or how the change was made without one."""
    action: str
    detail: dict[str, Any]


class FieldProblem(Reply):
    field: str
    message: str


class Problem(Reply):
    """An error, as in RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """The cause and the remedy."""
    errors: list[FieldProblem] | None = when_present()
    decision: Decision | None = when_present()
    """With a 409 from `/decide`: the decision that the slot already has."""
