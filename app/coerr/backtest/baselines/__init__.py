"""What a policy is compared with. Each takes a `Scenario` and gives a `Run`, as `replay` does.

`hindsight` is the yardstick, and `random_rental` is the paper's Random. All honour the budget, `min_vms` and outages.
Those that cannot obey a fleet's rules refuse it.
"""

from coerr.backtest.baselines.clairvoyant import best_fixed, hindsight, oracle
from coerr.backtest.baselines.lagged import last_slot, last_week
from coerr.backtest.baselines.random import random_rental
from coerr.backtest.baselines.rules import even_spread, random_spread, yesterday
from coerr.backtest.baselines.ucb import cucb, linucb
from coerr.backtest.baselines.zero_or_x import zero_or_x

__all__ = [
    "best_fixed",
    "cucb",
    "even_spread",
    "hindsight",
    "last_slot",
    "last_week",
    "linucb",
    "oracle",
    "random_rental",
    "random_spread",
    "yesterday",
    "zero_or_x",
]
