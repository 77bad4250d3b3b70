"""What a policy is compared with. Each takes a `Scenario` and gives a `Run`, as `replay` does.

`hindsight` is the yardstick, and `random_rental` is the paper's Random. All keep `min_vms` and respect outages.
The autoscalers, `hpa` and `best_sites`, ignore the rules and each slot's budget. The others keep to the budget, and
refuse a fleet whose rules they cannot obey.
"""

from coerr.backtest.baselines.autoscaler import hpa
from coerr.backtest.baselines.clairvoyant import best_fixed, hindsight, oracle
from coerr.backtest.baselines.fixed_sites import best_sites
from coerr.backtest.baselines.lagged import last_slot, last_week
from coerr.backtest.baselines.random import random_rental
from coerr.backtest.baselines.rules import even_spread, random_spread, yesterday
from coerr.backtest.baselines.ucb import cucb, linucb
from coerr.backtest.baselines.zero_or_x import zero_or_x

__all__ = [
    "best_fixed",
    "best_sites",
    "cucb",
    "even_spread",
    "hindsight",
    "hpa",
    "last_slot",
    "last_week",
    "linucb",
    "oracle",
    "random_rental",
    "random_spread",
    "yesterday",
    "zero_or_x",
]
