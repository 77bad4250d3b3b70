"""The names that a backtest can compare: every policy of the service, and the baselines."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from coerr.backtest import baselines
from coerr.backtest.replay import replay
from coerr.backtest.run import Run, Tick
from coerr.backtest.scenario import Scenario
from coerr.learning.registry import POLICIES
from coerr.model.errors import unknown

HINDSIGHT, ORACLE, EVERYTHING = "hindsight", "oracle", "all"
PLUS, BEST_FIXED, HPA, BEST_SITES = "coerr-plus", "best-fixed", "hpa", "best-sites"
Kind = Literal["policy", "baseline", "yardstick"]  # the service can run a policy; a yardstick knows the future
_ZERO_OR_X = re.compile(r"coerr-or([1-9][0-9]{0,6})")


@dataclass(frozen=True)
class Contender:
    name: str
    kind: Kind
    about: str
    play: Callable[[Scenario, Tick], Run]
    sees_every_site: bool = False  # whatever the policies are told


_USUAL = (
    Contender(HPA, "baseline", "a Kubernetes autoscaler at each site, with no budget", baselines.hpa, True),
    Contender("last-slot", "baseline", "rents for the demand of the slot before", baselines.last_slot, True),
    Contender("last-week", "baseline", "rents for the demand of a week before", baselines.last_week, True),
    Contender("yesterday", "baseline", "rents for yesterday's totals", baselines.yesterday, True),
    Contender("even", "baseline", "the money spread evenly over the sites", baselines.even_spread),
    Contender("random", "baseline", "any feasible rental, drawn anew in each slot", baselines.random_rental),
    Contender(BEST_FIXED, "yardstick", "the best unchanging rental, chosen afterwards", baselines.best_fixed, True),
    Contender(ORACLE, "yardstick", "knows the mean demand of every cell", baselines.oracle, True),
    Contender(HINDSIGHT, "yardstick", "knows the demand of every slot", baselines.hindsight, True),
)
_ROUTED = Contender(
    BEST_SITES, "yardstick", "the best fixed set of sites, each with an autoscaler", baselines.best_sites, True
)
_ON_REQUEST = (
    Contender("random-spread", "baseline", "the smallest offers, at sites drawn anew", baselines.random_spread),
    Contender("cucb", "baseline", "UCB1, with every feasible rental as an arm", baselines.cucb),
    Contender("linucb", "baseline", "LinUCB on the same arms, with every site's context", baselines.linucb),
)


def contender(name: str) -> Contender:
    """Look a name up, in any letter case."""
    fixed, key = {each.name: each for each in (*_USUAL, _ROUTED, *_ON_REQUEST)}, name.lower()
    if key in POLICIES:
        return Contender(key, "policy", "a policy of the service", partial(_play_policy, key))
    if key in fixed:
        return fixed[key]
    if match := _ZERO_OR_X.fullmatch(key):
        vms = int(match[1])
        return Contender(key, "baseline", f"COERR, renting {vms} VMs at a site or none", partial(_play_zero_or, vms))
    raise unknown("--policy", "policy", key, [*POLICIES, *fixed, "coerr-or2", EVERYTHING])


def line_up(scenario: Scenario, names: Sequence[str]) -> list[Contender]:
    """Those named, or else the usual ones, and always the yardsticks that regret is measured from."""
    chosen = [name for name in names if name.lower() != EVERYTHING]
    everything = len(chosen) < len(names)
    if everything or not chosen:
        chosen += [scenario.fleet.spec.policy.name, *POLICIES, *(each.name for each in _USUAL)]
        chosen += [BEST_SITES] if scenario.fleet.network else []
    if everything:
        sizes = np.unique(scenario.fleet.offers.vms)[1:3]  # the paper tries its two smallest offers
        chosen += [*(each.name for each in _ON_REQUEST), *(f"coerr-or{vms}" for vms in sizes)]
    if scenario.fleet.spec.solver.delta > 1:
        chosen.append(ORACLE)
    return list({each.name: each for each in map(contender, [*chosen, HINDSIGHT])}.values())


def with_policy(name: str, scenario: Scenario) -> Scenario:
    policy = scenario.fleet.spec.policy
    return scenario if policy.name == name else scenario.amended(policy=policy.model_copy(update={"name": name}))


def _play_policy(name: str, scenario: Scenario, tick: Tick) -> Run:
    return replay(with_policy(name, scenario), tick)


def _play_zero_or(vms: int, scenario: Scenario, tick: Tick) -> Run:
    return baselines.zero_or_x(with_policy("coerr", scenario), tick, vms=vms)
