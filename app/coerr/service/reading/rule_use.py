"""How much of each rule a decision used."""

import numpy as np

from coerr.model.money import MILLION
from coerr.model.status import RuleUse
from coerr.service.deciding.stored_decision import StoredDecision

_EXAMPLES = 3


def rule_use(decided: StoredDecision) -> list[RuleUse]:
    rules, binding_rows = decided.version.fleet.rules, decided.detail.binding_rows
    if rules is None or binding_rows is None:
        return []
    rows, choice = rules.rows(decided.offers), decided.detail.choice
    use, unmet_rows, found = np.abs(rows.use(choice)), rows.excess(choice) > 0, []
    for index, bound in enumerate(rules.bounds):
        own, unit = rules.bound_of_row == index, MILLION if bound.name == "max_cost" else 1
        binding, unmet = binding_rows[own], unmet_rows[own]
        shown = np.flatnonzero(unmet if unmet.any() else binding)[:_EXAMPLES].tolist()
        found.append(
            RuleUse(
                rule=bound.rule,
                bound=bound.name,
                limit=bound.limit / unit,
                groups=len(bound.groups),
                least=use[own].min() / unit,
                most=use[own].max() / unit,
                binding=int(binding.sum()),
                unmet=int(unmet.sum()),
                examples=[name for group in shown if (name := bound.groups[group])],
            )
        )
    return found
