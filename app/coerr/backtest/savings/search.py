"""The least money that earns each of several utilities, found in few runs.

Utility is taken to be locally a power of the money, so this is the secant method on logarithms. Targets share their
runs. Which amounts are tried depends on earlier results alone, and never on how many can run at once.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

TOLERANCE = 0.02  # a target is settled once an amount earns it that is within this share of the estimated least
_AIM_ABOVE = 0.005  # since a run that falls just short proves nothing
_SHARED_WITHIN = 0.012
_MOST_ROUNDS = 16
_ROUNDS_BEFORE_THE_MOST = 3  # a target that is still not reached then gets all the money
_LEAST_FIRST_SHARE = 0.5  # of the highest target's guess, for the lowest
_USUAL_POWER, _FLATTEST_POWER, _STEEPEST_POWER = 1.0, 0.02, 4.0
_FLAT = 0.25  # of the power just before
_LONGEST_STEP = math.log(2)
_TINY = 1e-9


def search_amounts(
    earn: Callable[[Sequence[float]], Sequence[float]],
    targets: Collection[float],
    guess: float,
    least: float,
    most: float,
) -> None:
    """Call `earn` with the amounts of each round, for their utilities. `guess` is for the highest target."""
    top, earned = max(targets), dict[float, float]()
    wanted = [guess * max(min(targets) / max(top, _TINY), _LEAST_FIRST_SHARE), guess]
    for round_ in range(_MOST_ROUNDS):
        amounts = _distinct([min(max(float(f"{each:.4g}"), least), most) for each in wanted], earned)
        if not amounts:
            return
        # Two at a time, from both ends, since each run improves the estimates for the targets between them.
        amounts = sorted({amounts[0], amounts[-1]})
        earned.update(zip(amounts, earn(amounts), strict=True))
        wanted = [amount for target in targets if (amount := _next_amount(earned, target)) is not None]
        if round_ + 1 >= _ROUNDS_BEFORE_THE_MOST and max(earned.values()) < top:
            wanted.append(most)


def _distinct(wanted: list[float], tried: Collection[float]) -> list[float]:
    """Of amounts so close that one run would settle both targets, the larger."""
    kept: list[float] = []
    for amount in sorted(set(wanted).difference(tried), reverse=True):
        if not kept or amount * (1 + _SHARED_WITHIN) < kept[-1]:
            kept.append(amount)
    return kept


def _next_amount(earned: Mapping[float, float], target: float) -> float | None:
    """None when the target is settled."""
    enough = min((amount for amount, utility in earned.items() if utility >= target), default=math.inf)
    short = max((amount for amount in earned if amount < enough), default=None)
    if short is not None and enough < math.inf and earned[short] <= 0:  # which has no logarithm
        estimate = short + (enough - short) * (target - earned[short]) / (earned[enough] - earned[short])
    elif short is not None and enough < math.inf:
        power, above = _power(earned, short, enough), min((each for each in earned if each > enough), default=None)
        estimate = math.exp(_log(short) + (_log(target) - _log(earned[short])) / power)
        if above is not None and _power(earned, enough, above) < _FLAT * power:
            # Utility levels off between the two, so a line through them would creep down from `enough`. So bisect.
            estimate = min(estimate, math.sqrt(short * enough))
    else:
        nearest, *others = sorted(earned, reverse=short is not None)
        power = _power(earned, nearest, others[0]) if others else _USUAL_POWER
        step = (_log(target) - _log(earned[nearest])) / min(max(power, _FLATTEST_POWER), _STEEPEST_POWER)
        estimate = nearest * math.exp(min(max(step, -_LONGEST_STEP), _LONGEST_STEP))
    return None if enough <= estimate * (1 + TOLERANCE) else estimate * (1 + _AIM_ABOVE)


def _power(earned: Mapping[float, float], one: float, other: float) -> float:
    return (_log(earned[one]) - _log(earned[other])) / ((_log(one) - _log(other)) or _TINY) or _TINY


def _log(value: float) -> float:
    return math.log(max(value, _TINY))
