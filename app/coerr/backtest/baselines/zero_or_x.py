"""Section VI-A's COERR-ORX, which chooses where to rent but not how much."""

from dataclasses import replace

import numpy as np

from coerr.backtest.baselines.play import NotApplicable
from coerr.backtest.replay import replay
from coerr.backtest.run import Run, Tick, silently
from coerr.backtest.scenario import Scenario


def zero_or_x(scenario: Scenario, tick: Tick = silently, *, vms: int) -> Run:
    """The scenario's policy with only the offers of `vms` VMs. A site with `min_vms` also keeps its cheapest offer."""
    offers = scenario.offers
    of_that_size = offers.allowed & (offers.vms == vms)
    if not of_that_size.any():
        sizes = ", ".join(map(str, np.unique(offers.vms[offers.allowed & (offers.vms > 0)])))
        raise NotApplicable("", f"no site has an offer of {vms} VMs; the offers have {sizes}")
    cheapest = np.arange(offers.vms.shape[1]) == offers.floor()[:, None]
    return replay(replace(scenario, offers=replace(offers, allowed=of_that_size | cheapest)), tick)
