"""The paper's set-up, and its runs. Each is played once, however many figures and claims use it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from coerr.backtest.baselines.ucb import list_arms
from coerr.backtest.contenders import ORACLE, contender
from coerr.backtest.derive import derive_fleet
from coerr.backtest.run import Run, Watch, unwatched
from coerr.backtest.scenario import Scenario
from coerr.learning.partition import Partition
from coerr.learning.registry import POLICIES
from coerr.model.arrays import FloatArray
from coerr.model.errors import InvalidInput, unknown
from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.spec import FleetSpec
from coerr.traces.trace import Trace

HORIZON, BUDGET, ALPHA, DIMENSIONS, TASKS_PER_VM = 2700, 8, 1.0, 2, 150  # Table I; the budget follows from Table II
UNGUARDED = {"spike_guard": False}  # the paper learns every report as it is
FLEET_SIZES = (5, 8, 10)
_BUDGET_STEP, _MOST_BUDGET = 4, 24
OFFER_SETS = ((2,), (2, 4), (2, 6), (4, 6), (2, 4, 6))
AS_SHIPPED = "coerr-default"  # COERR with the service's `exploration_scale`; plain "coerr" has Theorem 2's
THE_PAPERS = (ORACLE, "coerr", "coerr-or2", "coerr-or4", "linucb", "cucb", "random")
IN_BUDGET_SWEEP = (ORACLE, "coerr", "linucb", "random")
IN_OFFER_SWEEP = ("coerr", "linucb")
IN_SIZE_SWEEP = (ORACLE, "coerr", "cucb")
_TITLES = {ORACLE: "Oracle", "linucb": "LinUCB", "random": "Random", AS_SHIPPED: "COERR, 0.1 K(t)"}
_FEWEST_SLOTS = 16


@dataclass(frozen=True)
class Setting:
    sites: int
    budget: int = BUDGET
    offers: tuple[int, ...] = OFFER_SETS[-1]
    delta: float = 1.0


def title_of(name: str) -> str:
    """A policy's name as the paper spells it."""
    return _TITLES.get(name, name.upper() if name in THE_PAPERS else name)


def everyone() -> tuple[str, ...]:
    """The paper's policies, then those that the service adds."""
    return (*THE_PAPERS, AS_SHIPPED, *(name for name in POLICIES if name not in THE_PAPERS))


class Study:
    """The first 2,700 slots of up to ten sites. A fleet of n sites has the first n of them."""

    def __init__(
        self, trace: Trace, sites: Sequence[str] = (), tasks_per_vm: float | None = None, watch: Watch = unwatched
    ) -> None:
        """With no `tasks_per_vm`, capacity is fitted to the smallest fleet."""
        trace = replace(trace, slots=trace.slots[:HORIZON], demand=trace.demand[:HORIZON], contexts={})
        self.trace = _of_sites(trace, list(dict.fromkeys(sites))[: FLEET_SIZES[-1]] or _busiest(trace))
        if len(self.trace.slots) < _FEWEST_SLOTS or not np.nansum(self.trace.demand[:, : FLEET_SIZES[0]]):
            raise InvalidInput("", f"the experiments need a trace with some demand, and {_FEWEST_SLOTS} slots or more")
        self.settings = [Setting(size) for size in sorted({min(size, len(self.trace.sites)) for size in FLEET_SIZES})]
        self.base = self.settings[0]
        buys_everything = self.base.sites * max(self.base.offers)
        self.budgets = range(_BUDGET_STEP, min(buys_everything, _MOST_BUDGET) + _BUDGET_STEP, _BUDGET_STEP)
        smallest = _of_sites(self.trace, self.trace.sites[: self.base.sites])
        self.tasks_per_vm = derive_fleet(smallest, tasks_per_vm=tasks_per_vm).site_defaults.tasks_per_vm
        self.watch = watch
        self.runs: dict[tuple[str, Setting], Run] = {}

    def scenario(self, setting: Setting) -> Scenario:
        trace = _of_sites(self.trace, self.trace.sites[: setting.sites])
        return Scenario.of(trace, Fleet(derive_fleet(trace, tasks_per_vm=self.tasks_per_vm))).amended(
            budget=setting.budget,
            policy={"name": "coerr", "exploration_scale": 1, "horizon": HORIZON, "alpha": ALPHA, **UNGUARDED},
            solver={"delta": setting.delta},
            site_defaults={"vm_options": list(setting.offers), "tasks_per_vm": self.tasks_per_vm},
        )

    def run(self, name: str, setting: Setting) -> Run:
        if (name, setting) not in self.runs:
            scenario, player = self.scenario(setting), "coerr" if name == AS_SHIPPED else name
            if name not in THE_PAPERS:
                scenario = scenario.amended(policy={"name": player, **UNGUARDED})
            title = f"{title_of(name)}: {setting.sites} sites, budget {setting.budget}, offers {list(setting.offers)}"
            self.runs[name, setting] = contender(player).play(scenario, self.watch(title, len(scenario.slots)))
        return self.runs[name, setting]

    def utility(self, name: str, setting: Setting) -> float:
        return self.run(name, setting).total_utility

    def regret(self, name: str, setting: Setting) -> FloatArray:
        """From the Oracle, which always solves exactly."""
        return self.run(name, setting).regret(self.run(ORACLE, replace(setting, delta=1.0)), setting.delta)

    def by_budget(self, name: str) -> list[float]:
        return [self.utility(name, replace(self.base, budget=budget)) for budget in self.budgets]

    def by_offers(self, name: str) -> dict[tuple[int, ...], float]:
        return {offers: self.utility(name, replace(self.base, offers=offers)) for offers in OFFER_SETS}

    def by_size(self, name: str) -> list[float]:
        return [self.utility(name, setting) for setting in self.settings]


def table_two() -> dict[int, tuple[int, int]]:
    """By number of sites: COERR's cells and CUCB's arms, counted by the code that the policies run."""
    side = Partition.for_horizon(HORIZON, ALPHA, DIMENSIONS).side
    table = {}
    for size in FLEET_SIZES:
        fleet = Fleet(validate(FleetSpec, {"budget": BUDGET, "sites": [{"id": str(site)} for site in range(size)]}))
        table[size] = size * side**DIMENSIONS, len(list_arms(fleet.offers, fleet.budget))
    return table


def _busiest(trace: Trace) -> list[str]:
    """In the trace's own order."""
    ranked = np.argsort(-np.nansum(trace.demand, axis=0), kind="stable")
    return [trace.sites[column] for column in sorted(ranked[: FLEET_SIZES[-1]])]


def _of_sites(trace: Trace, sites: Sequence[str]) -> Trace:
    for site in sites:
        if site not in trace.sites:
            raise unknown("--site", "site", site, trace.sites)
    return replace(trace, sites=tuple(sites), demand=trace.demand[:, [trace.sites.index(site) for site in sites]])
