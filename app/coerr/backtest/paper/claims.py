"""What the paper says of its experiments, each put as a test that a run can pass or fail."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from coerr.backtest.contenders import ORACLE
from coerr.backtest.paper.growth import EXPONENT, Growth
from coerr.backtest.paper.study import IN_BUDGET_SWEEP, THE_PAPERS, Setting, Study, table_two, title_of
from coerr.backtest.wording import number, percent

_PRINTED_TABLE_TWO = {5: (125, 121), 8: (200, 487), 10: (250, 991)}
_CLOSE_TO_ORACLE = 0.9
_ALMOST_THE_SAME = 0.05
_BENDING = 0.9  # a straight line would pass at 1 half the time
_DELTA = 1.1


@dataclass(frozen=True)
class Claim:
    source: str
    text: str
    held: bool | None  # None: too few sites, or too short a horizon, to tell
    evidence: str


def judge(study: Study, growth: Growth) -> list[Claim]:
    return [*_figure_4(study), *_figure_5(study), *_figure_6(study), *_more_sites(study), *_theory(study, growth)]


def _figure_4(study: Study) -> Iterator[Claim]:
    utility = {name: study.utility(name, study.base) for name in THE_PAPERS}

    def shares(*names: str) -> str:
        return ", ".join(f"{title_of(name)} {percent(utility[name] / utility[ORACLE])}" for name in names)

    def beat(text: str, winners: tuple[str, ...], losers: tuple[str, ...]) -> Claim:
        held = min(utility[name] for name in winners) > max(utility[name] for name in losers)
        return Claim("Fig. 4", text, held, f"{shares(*winners, *losers)} of the Oracle")

    runner_up = max(THE_PAPERS[1:], key=utility.__getitem__)
    yield beat("The Oracle earns the most", (ORACLE,), (runner_up,))
    yield beat("COERR beats LinUCB, CUCB and Random", ("coerr",), ("linucb", "cucb", "random"))
    yield beat("COERR beats COERR-OR2 and COERR-OR4", ("coerr",), ("coerr-or2", "coerr-or4"))
    yield beat("Every policy with context beats those without", THE_PAPERS[1:5], ("cucb", "random"))
    close = utility["coerr"] >= _CLOSE_TO_ORACLE * utility[ORACLE]
    yield Claim("Fig. 4", f"COERR is close to the Oracle ({_CLOSE_TO_ORACLE:.0%} or more)", close, shares("coerr"))
    same = abs(utility["cucb"] - utility["random"]) <= _ALMOST_THE_SAME * utility["random"]
    yield Claim("Fig. 4", f"CUCB is like Random (within {_ALMOST_THE_SAME:.0%})", same, shares("cucb", "random"))
    yield _sublinear("Fig. 4", "COERR's regret is sublinear", study, study.base)


def _figure_5(study: Study) -> Iterator[Claim]:
    utility = {name: study.by_budget(name) for name in IN_BUDGET_SWEEP}
    lost = [
        budget
        for at, budget in enumerate(study.budgets)
        if utility["coerr"][at] <= max(utility["linucb"][at], utility["random"][at])
    ]
    evidence = f"not at {_series(lost)}" if lost else f"at {_series(study.budgets)}"
    yield Claim("Fig. 5", "COERR beats LinUCB and Random at every budget", not lost, evidence)

    stalled = [title_of(name) for name in utility if not _rising(utility[name])]
    evidence = f"not for {', '.join(stalled)}" if stalled else "at every step, for all four"
    yield Claim("Fig. 5", "Utility grows with the budget", not stalled, evidence)

    for name in IN_BUDGET_SWEEP[1:]:
        regret = [best - own for best, own in zip(utility[ORACLE], utility[name], strict=True)]
        text = f"{title_of(name)}'s regret falls as the budget grows"
        yield Claim("Fig. 5", text, _rising(reversed(regret)), _series(regret))


def _figure_6(study: Study) -> Iterator[Claim]:
    coerr, linucb = study.by_offers("coerr"), study.by_offers("linucb")
    for name, utility in ("COERR", coerr), ("LinUCB", linucb):
        held = min(utility[2, 4], utility[2, 6]) > utility[4, 6]
        evidence = ", ".join(f"{list(offers)} {number(utility[offers])}" for offers in ((2, 4), (2, 6), (4, 6)))
        yield Claim("Fig. 6", f"A smaller least offer helps {name}", held, evidence)

    def hurt(utility: dict[tuple[int, ...], float]) -> list[str]:
        nested = [(few, many) for few in utility for many in utility if set(few) < set(many)]
        return [f"{list(few)} beats {list(many)}" for few, many in nested if utility[few] > utility[many]]

    never = "no set beats one that holds it"
    yield Claim("Fig. 6", "More offers help COERR", not hurt(coerr), "; ".join(hurt(coerr)) or never)
    yield Claim("Fig. 6", "More offers can hurt LinUCB", bool(hurt(linucb)), "; ".join(hurt(linucb)) or never)


def _more_sites(study: Study) -> Iterator[Claim]:
    if len(study.settings) == 1:
        yield Claim("Figs. 7, 8", "The claims on more sites", None, f"the trace has only {study.base.sites}")
        return
    largest = study.settings[-1]
    yield _sublinear("Fig. 7", f"COERR's regret is sublinear with {largest.sites} sites", study, largest)
    coerr, cucb = ([float(study.regret(name, each)[-1]) for each in study.settings] for name in ("coerr", "cucb"))
    evidence = f"COERR {_series(coerr)}; CUCB {_series(cucb)}"
    yield Claim("Fig. 8", "Regret grows with the number of sites", _rising(coerr) and _rising(cucb), evidence)
    ours, theirs = coerr[-1] - coerr[0], cucb[-1] - cucb[0]
    evidence = f"by {number(ours)} against {number(theirs)}"
    yield Claim("Fig. 8", "COERR's regret grows more slowly than CUCB's", ours < theirs, evidence)


def _theory(study: Study, growth: Growth) -> Iterator[Claim]:
    table = table_two()
    cells, arms = zip(*table.values(), strict=True)
    evidence = f"{_series(cells)} cells; {_series(arms)} arms"
    yield Claim("Table II", "The numbers of cells and arms", table == _PRINTED_TABLE_TWO, evidence)
    bound = growth.bound_slope()
    for scale in growth.regrets:
        text = f"With {scale:g} K(t), regret on smooth demand grows no faster than T^{EXPONENT:g} ln T"
        evidence = f"as T^{growth.slope(scale):.2f}; over this range the bound grows as T^{bound:.2f}"
        # On short horizons the bound grows faster than T itself, so that any policy would pass.
        yield Claim("Theorem 2", text, growth.slope(scale) <= bound if bound < 1 else None, evidence)
    yield _sublinear("Theorem 3", f"δ-regret is sublinear at δ = {_DELTA}", study, replace(study.base, delta=_DELTA))


def _sublinear(source: str, text: str, study: Study, setting: Setting) -> Claim:
    regret = study.regret("coerr", setting)
    first = float(regret[len(regret) // 2 - 1])
    second = float(regret[-1]) - first
    held = second <= _BENDING * max(first, 0)
    return Claim(source, text, held, f"{number(first)} in the first half, {number(second)} in the second")


def _rising(values: Iterable[float]) -> bool:
    return all(before < after for before, after in pairwise(values))


def _series(values: Iterable[float]) -> str:
    return " / ".join(map(number, values))
