"""Several policies on one scenario, and the figures that tell them apart."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np

from coerr.backtest.baselines.play import NotApplicable
from coerr.backtest.contenders import HINDSIGHT, ORACLE, PLUS, Contender, Kind, line_up
from coerr.backtest.run import Run, Watch, unwatched
from coerr.backtest.scenario import Scenario
from coerr.backtest.workers import Workers
from coerr.learning.registry import Policies
from coerr.model.arrays import FloatArray
from coerr.model.money import from_millionths
from coerr.model.slots import format_time
from coerr.planning.floor import require_satisfiable
from coerr.traces.state import counted

_KINDS: tuple[Kind, ...] = ("policy", "baseline", "yardstick")


@dataclass(frozen=True)
class Outcome:
    """One run in figures. A share of nothing is None, and so is what needs an Oracle that did not run."""

    name: str
    kind: Kind
    utility: float
    percent_of_hindsight: float | None  # this and the regrets count the charge of `min_return`
    regret: float  # from hindsight
    oracle_regret: float | None  # equation (9)
    delta_regret: float | None  # equation (20), at the fleet's `solver.delta`
    spend: float
    edge_share: float | None  # of all demand, from 0 to 1
    vms_started: int
    charge: float = 0.0  # `min_return` × spend, in seconds
    sees_every_site: bool = field(default=False, compare=False)
    overload_share: float | None = field(default=None, compare=False)  # of all demand, at the trace's own step
    sites_opened: int = field(default=0, compare=False)
    sites_closed: int = field(default=0, compare=False)

    @property
    def net_utility(self) -> float:
        return self.utility - self.charge


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    contenders: tuple[Contender, ...]  # those that ran
    runs: dict[str, Run]
    notes: tuple[str, ...]

    @property
    def subject(self) -> Contender:
        """Whom a report is about: the fleet's own policy if it ran, or else the first that was named."""
        own = self.scenario.fleet.spec.policy.name
        return next((each for each in self.contenders if each.name == own), self.contenders[0])

    def outcome(self, contender: Contender) -> Outcome:
        run, best, oracle = (
            self.runs[contender.name],
            float(self.runs[HINDSIGHT].net_utility.sum()),
            self.runs.get(ORACLE),
        )
        net = float(run.net_utility.sum())
        delta = self.scenario.fleet.spec.solver.delta
        return Outcome(
            name=contender.name,
            kind=contender.kind,
            utility=run.total_utility,
            percent_of_hindsight=100 * (net / best) if best > 0 else None,
            regret=best - net,
            oracle_regret=float(run.regret(oracle)[-1]) if oracle else None,
            delta_regret=float(run.regret(oracle, delta)[-1]) if oracle else None,
            spend=spend_of(run),
            edge_share=edge_share(self.scenario, run),
            vms_started=int(run.started.sum()),
            charge=run.min_return * spend_of(run),
            sees_every_site=contender.sees_every_site
            or (contender.kind == "policy" and self.scenario.reports == "all"),
            overload_share=overload_share(self.scenario, run),
            sites_opened=run.opened,
            sites_closed=run.closed,
        )

    def outcomes(self) -> list[Outcome]:
        """Policies, baselines and yardsticks, each with its best first."""
        outcomes = map(self.outcome, self.contenders)
        return sorted(outcomes, key=lambda each: (_KINDS.index(each.kind), -each.net_utility))

    def as_json(self) -> dict[str, Any]:
        scenario = self.scenario
        return {
            "slots": len(scenario.slots),
            "first_slot": format_time(int(scenario.slots[0])),
            "last_slot": format_time(int(scenario.slots[-1])),
            "sites": len(scenario.fleet.sites),
            "demand": float(np.nansum(scenario.demand)),
            "step_seconds": scenario.step_seconds,
            "hpa_target": scenario.hpa_target,
            "blind": scenario.blind,
            "reports": scenario.reports,
            "min_return": scenario.fleet.spec.min_return,
            "policies": [asdict(each) | {"net_utility": each.net_utility} for each in self.outcomes()],
            "fleet": scenario.fleet.spec.model_dump(exclude_none=True),
        }


def compare(
    scenario: Scenario, names: Sequence[str] = (), watch: Watch = unwatched, *, workers: Workers | None = None
) -> Comparison:
    """A baseline that cannot run is an error if it was named, and otherwise a note.

    It starts no process unless it is given `workers`, which bring their own `watch`.
    """
    Policies(scenario.fleet)  # refuse what the service would refuse, whoever is compared
    require_satisfiable(scenario.fleet)
    contenders, named = line_up(scenario, names), {name.lower() for name in names}
    runs: dict[str, Run] = {}
    notes, workers = [], workers or Workers(watch=watch)
    jobs = {
        each.name: workers.submit(partial(each.play, scenario), each.name, len(scenario.slots))
        for each in sorted(contenders, key=lambda each: (each.name != PLUS, each.kind != "policy"))  # longest first
    }
    # Only baselines refuse, so they are awaited first, and nobody waits for an error.
    for each in sorted(contenders, key=lambda each: each.kind != "baseline"):
        try:
            runs[each.name] = run = workers.result(jobs[each.name])
        except NotApplicable as refusal:
            if each.name in named:
                raise
            notes.append(f"Skipped: {refusal}.")
            continue
        if run.unmet:
            notes.append(f"{each.name}: a rule's minimum was out of its reach in {run.unmet:,} slots.")
        if run.unproved:
            notes.append(
                f"{each.name}: solver.time_limit_seconds was too short to prove {counted(run.unproved, 'rental')} best."
            )
    return Comparison(scenario, tuple(each for each in contenders if each.name in runs), runs, tuple(notes))


def spend_of(run: Run) -> float:
    return from_millionths(sum(run.cost.tolist()))


def edge_share(scenario: Scenario, run: Run) -> float | None:
    return _share_of_demand(scenario, run.served)


def overload_share(scenario: Scenario, run: Run) -> float | None:
    return _share_of_demand(scenario, run.overload)


def _share_of_demand(scenario: Scenario, tasks: FloatArray) -> float | None:
    demand = float(np.nansum(scenario.demand))
    return min(float(tasks.sum()) / demand, 1.0) if demand else None
