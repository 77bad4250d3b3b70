"""The experiments' numbers, as tables and as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from coerr.backtest.contenders import ORACLE
from coerr.backtest.paper import study as paper
from coerr.backtest.paper.claims import Claim
from coerr.backtest.paper.growth import EXPONENT, Growth
from coerr.backtest.paper.study import Setting, Study, title_of
from coerr.backtest.wording import number, percent
from coerr.traces.state import counted, listed

Table = list[list[str]]  # the first row is the header


def setting_of(study: Study) -> str:
    return (
        f"{counted(len(study.trace.slots), 'slot')} at {listed(study.trace.sites)}.\n"
        f"A budget of {paper.BUDGET}, {number(study.tasks_per_vm)} tasks a VM, and for COERR Theorem 2's K(t). "
        "Utility and regret are in seconds of delay."
    )


def tables(study: Study, growth: Growth) -> dict[str, Table]:
    found = {f"Figure 4: {counted(study.base.sites, 'site')}": _policies(study, study.base)}
    by_budget = {title_of(name): study.by_budget(name) for name in paper.IN_BUDGET_SWEEP}
    found["Figure 5: utility by budget"] = _columns("budget", study.budgets, by_budget)
    by_offers = {title_of(name): list(study.by_offers(name).values()) for name in paper.IN_OFFER_SWEEP}
    found["Figure 6: utility by offers"] = _columns("VMs", [[0, *each] for each in paper.OFFER_SETS], by_offers)
    if len(study.settings) > 1:
        found[f"Figure 7: {study.settings[-1].sites} sites"] = _policies(study, study.settings[-1])
        by_size = {title_of(name): study.by_size(name) for name in paper.IN_SIZE_SWEEP}
        found["Figure 8: utility by sites"] = _columns("sites", [each.sites for each in study.settings], by_size)
    cells, arms = zip(*paper.table_two().values(), strict=True)
    found["Table II"] = _columns("sites", paper.FLEET_SIZES, {"cells for COERR": cells, "arms for CUCB": arms})
    regrets = {f"{scale:g} K(t)": regret for scale, regret in growth.regrets.items()}
    found["Theorem 2: regret on smooth demand"] = _columns("horizon", growth.horizons, regrets)
    return found


def as_json(study: Study, growth: Growth, claims: Sequence[Claim]) -> dict[str, Any]:
    return {
        "slots": len(study.trace.slots),
        "sites": study.trace.sites,
        "tasks_per_vm": study.tasks_per_vm,
        "runs": [
            {"policy": name, **asdict(setting), "utility": run.total_utility}
            for (name, setting), run in study.runs.items()
        ],
        "table_2": [{"sites": size, "cells": cells, "arms": arms} for size, (cells, arms) in paper.table_two().items()],
        "growth": {
            "horizons": growth.horizons,
            "exponent": EXPONENT,
            "bound_slope": growth.bound_slope(),
            "runs": [
                {"exploration_scale": scale, "regrets": regrets, "slope": growth.slope(scale)}
                for scale, regrets in growth.regrets.items()
            ],
        },
        "claims": [asdict(claim) for claim in claims],
    }


def _policies(study: Study, setting: Setting) -> Table:
    utility = {name: study.utility(name, setting) for name in paper.everyone()}
    rows = [["policy", "utility", "of the Oracle", "regret"]]
    for name, own in sorted(utility.items(), key=lambda item: -item[1]):
        rows.append([title_of(name), number(own), percent(own / utility[ORACLE]), number(utility[ORACLE] - own)])
    return rows


def _columns(heading: str, keys: Sequence[object], columns: Mapping[str, Sequence[float]]) -> Table:
    rows = zip(keys, *columns.values(), strict=True)
    return [[heading, *columns], *([str(key), *map(number, values)] for key, *values in rows)]
