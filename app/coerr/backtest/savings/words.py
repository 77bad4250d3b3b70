"""The savings as people read them, in the terminal and on the page alike."""

from coerr.backtest.contenders import BEST_FIXED, PLUS
from coerr.backtest.derive import settings_file
from coerr.backtest.savings.estimate import FloorSaving, Saving, Savings
from coerr.backtest.scenario import Scenario
from coerr.backtest.wording import number, small_percent
from coerr.model.slots import WEEK

_FEWEST_WEEKS = 4
_LEAST_PERCENT_KEPT = 90


def headline(savings: Savings) -> list[str]:
    """Sentences. The strongest rival comes first, so that a loss is never hidden behind a win over a weak one."""
    strongest, *others = savings.rivals
    first = _against(strongest, f"{strongest.against}, the strongest rival" if others else strongest.against)
    if others and not any(each.saves for each in savings.rivals):
        return [f"{PLUS} saves no money against any rival on this trace.", first]
    told = [each for each in others if each.against == BEST_FIXED or each is savings.recommended]
    sentences = [first, *(_against(each, each.against) for each in told)]
    if losses := [each.against for each in others if not each.saves and each not in told]:
        sentences.append(f"It saves nothing against {' or '.join(losses)}.")
    return sentences


def _against(saving: Saving, name: str) -> str:
    nothing = f"Against {name}, {PLUS} saves nothing"
    if not saving.rival_spend:
        return f"{nothing}: that rival spent no money."
    if saving.percent is None:
        short, spent = saving.rival_utility - saving.utility, number(saving.spend)
        share = f" ({small_percent(short / saving.rival_utility)})" if saving.rival_utility > 0 else ""
        return (
            f"Against {name}, {PLUS} earns less with any amount of money. Its best run fell "
            f"{number(short)} seconds short{share}, and spent {spent} against {number(saving.rival_spend)}."
        )
    spent = f"{number(saving.spend)} in place of {number(saving.rival_spend)}"
    if saving.percent < 0:
        return f"Against {name}, {PLUS} loses: it needs {-saving.percent:.1f}% more money for that utility ({spent})."
    if saving.percent == 0:
        return f"{nothing}: it needs the same money for that utility."
    return f"For the utility of {name}, {PLUS} needs {saving.percent:.1f}% less money ({spent})."


def summary(savings: Savings) -> list[str]:
    return [*headline(savings), *([floor_in_words(savings.floor)] if savings.floor else [])]


def floor_in_words(floor: FloorSaving) -> str:
    opening = f"On today's budget, {'a' if floor.suggested else 'your'} min_return of {number(floor.min_return)}"
    if floor.percent is None or floor.percent <= 0:
        return f"{opening} {'would save' if floor.suggested else 'saves'} {PLUS} no money."
    cut, keep = ("would cut", "keep") if floor.suggested else ("cuts", "keeps")
    kept = "" if floor.percent_of_utility is None else f" and {keep} {floor.percent_of_utility:.1f}% of its utility"
    costly = floor.percent_of_utility is not None and floor.percent_of_utility < _LEAST_PERCENT_KEPT
    warning = " That gives up much, so try a lower one." if costly else ""
    return f"{opening} {cut} what {PLUS} spends by {floor.percent:.1f}%{kept}.{warning}"


def savings_table(savings: Savings) -> list[list[str]]:
    """A header, then a row for each rival."""
    rows = [["against", "money saved", "its spend", f"{PLUS} spends", "its utility (s)", f"{PLUS} earns", "given"]]
    for each in savings.rivals:
        figures = map(number, (each.rival_spend, each.spend, each.rival_utility, each.utility))
        pooled = each.settings.get("period_budget")
        money, period = (pooled["amount"], pooled["period"]) if pooled else (each.settings["budget"], "slot")
        rows.append([each.against, _saved(each), *figures, f"{number(money)} a {period}"])
    return rows


def _saved(saving: Saving) -> str:
    if saving.saves:
        return f"{saving.percent:.1f}%"
    if saving.percent:
        return f"none: {-saving.percent:.1f}% more"
    return "none" if saving.reached else "none: falls short"


def method(scenario: Scenario, savings: Savings) -> str:
    text = "Each row is a whole run, its cold start included, and compares what was really spent. "
    if savings.period:
        text += f"{PLUS} may move money within the {savings.period}, and so may every rival that forecasts. "
    text += f"The amount for {PLUS} was fitted to this trace afterwards, so other demand will need another amount."
    if len(scenario.slots) * scenario.fleet.grid.seconds < _FEWEST_WEEKS * WEEK:
        text += f" With under {_FEWEST_WEEKS} weeks of demand, this is too little to set a budget by."
    return text


def settings_to_paste(savings: Savings) -> str:
    """YAML, whose comments say what it earned."""
    if (saving := savings.recommended) is None:
        rival = savings.must_match or "a rival"
        return f"# No settings to paste: none that were tried let {PLUS} match {rival} for less money.\n"
    comments = [
        f"{saving.percent:.1f}% less money than {saving.against}: this spent {number(saving.spend)} "
        f"and saved {number(saving.utility)} seconds.",
        "Put these in the fleet file, in place of any settings of the same name.",
    ]
    if losses := [each.against for each in savings.rivals if not each.saves]:
        comments.insert(1, f"It saves nothing against {' or '.join(losses)}.")
    if {"period_budget", "budget"} <= saving.settings.keys():
        comments.append("Use them all: period_budget limits the spend, and budget is only the ceiling of one slot.")
    return "".join(f"# {comment}\n" for comment in comments) + settings_file(saving.settings)
