"""A fleet's rules as linear rows: one for each bound of a rule and, under `per`, for each value of the label."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.errors import InvalidInput, quote, unknown, within
from coerr.model.limits import MAX_RULE_TERMS
from coerr.model.money import budget_in_millionths, format_money
from coerr.model.offers import Offers
from coerr.model.rule_spec import BOUND_NAMES, BoundName, RuleSpec
from coerr.model.site_spec import SiteSpec

HARD = -1  # the rank of a row that is never broken
_GROUPS_NAMED = 3
_BEYOND_ANY_BOUND = 2**62


@dataclass(frozen=True)
class Rows:
    """In each row, the amounts of the options that its sites take add up to at most `most`.

    A minimum is written with both sides negative. Minima may be out of reach, and then give way by rank, the
    highest first. `row`, `site` and `amount` have an entry for each site of each row.
    """

    row: IntArray
    site: IntArray
    amount: IntArray  # entry × option
    most: IntArray
    rank: IntArray  # HARD for a maximum

    def use(self, choice: IntArray) -> IntArray:
        """Each row's sum. It is exact, unless it is far above any bound."""
        amounts = self.amount[np.arange(len(self.site)), choice[self.site]]
        sums = np.zeros(len(self.most), dtype=np.int64)
        np.add.at(sums, self.row, amounts)
        return np.where(np.bincount(self.row, amounts, len(sums)) < _BEYOND_ANY_BOUND, sums, _BEYOND_ANY_BOUND)

    def excess(self, choice: IntArray) -> IntArray:
        return np.asarray(np.maximum(self.use(choice) - self.most, 0))

    def misses(self, choice: IntArray) -> list[int]:
        """The number of maxima broken, then each rank's shortfall. Of two such lists, the lesser is closer."""
        excess, is_minimum = self.excess(choice), self.rank != HARD
        shortfalls = np.bincount(self.rank[is_minimum], excess[is_minimum]).astype(np.int64).tolist()
        return [int(np.count_nonzero(excess[~is_minimum])), *shortfalls]

    def only(self, keep: BoolArray) -> "Rows":
        entries, renumbered = keep[self.row], keep.cumsum() - 1
        row = renumbered[self.row[entries]]
        return Rows(row, self.site[entries], self.amount[entries], self.most[keep], self.rank[keep])

    def sites_of(self, rows: BoolArray, sites: int) -> BoolArray:
        """Which of so many sites count in any of these rows."""
        return np.bincount(self.site[rows[self.row]], minlength=sites) > 0

    def sum_by_row(self, by_site: FloatArray) -> FloatArray:
        return np.bincount(self.row, by_site[self.site], len(self.most)).astype(np.float64)

    @classmethod
    def cap(cls, amount: IntArray, most: int) -> "Rows":
        """One maximum over all sites."""
        sites = np.arange(len(amount))
        return cls(np.zeros_like(sites), sites, amount, np.array([most]), np.array([HARD]))

    @classmethod
    def joined(cls, parts: Sequence["Rows"], sites_apart: int = 0) -> "Rows":
        """With `sites_apart`, each part is about so many sites of its own, which follow those of the one before."""
        first_rows = np.cumsum([0, *(len(part.most) for part in parts)])
        moved = [
            replace(part, row=part.row + first_rows[index], site=part.site + index * sites_apart)
            for index, part in enumerate(parts)
        ]
        return cls(*(np.concatenate([getattr(part, name) for part in moved]) for name in cls.__dataclass_fields__))


class Bound(NamedTuple):
    """One bound of one rule, over groups of sites that do not overlap."""

    rule: str
    name: BoundName
    limit: int  # millionths for a cost
    groups: tuple[str | None, ...]  # the values of the `per` label, or None alone
    site: IntArray
    group: IntArray  # of each of those sites

    @property
    def is_minimum(self) -> bool:
        return self.name.startswith("min_")

    def __str__(self) -> str:
        return f"{self.name} {format_money(self.limit) if self.name == 'max_cost' else self.limit}"

    def among(self, chosen: BoolArray) -> str:
        """Names a few of its groups, if it has any."""
        names = [quote(name) for group in np.flatnonzero(chosen).tolist() if (name := self.groups[group])]
        more = f" and {len(names) - _GROUPS_NAMED:,} more" if len(names) > _GROUPS_NAMED else ""
        return f" at {', '.join(names[:_GROUPS_NAMED])}{more}" if names else ""

    def rows(self, offers: Offers, rank: int) -> Rows:
        amount = (offers.price if self.name == "max_cost" else offers.vms)[self.site]
        amount = np.minimum(amount, 1) if self.name.endswith("_sites") else amount
        sign, rank = (-1, rank) if self.is_minimum else (1, HARD)
        each = np.ones(len(self.groups), dtype=np.int64)
        return Rows(self.group, self.site, sign * amount, sign * self.limit * each, rank * each)


class Rules:
    """Rows come in the order of `bounds`, and within a bound in the order of its groups."""

    def __init__(self, specs: Sequence[RuleSpec], sites: Sequence[SiteSpec]) -> None:
        self.bounds: list[Bound] = []
        labels, terms = _Labels(sites), 0
        for index, spec in enumerate(specs):
            with within(f"rules.{index}"):
                selected = labels.select(spec)
                for name in BOUND_NAMES:
                    if (limit := getattr(spec, name)) is not None:
                        limit = budget_in_millionths(limit) if name == "max_cost" else limit
                        self.bounds.append(Bound(spec.name, name, limit, *selected))
                        terms += len(self.bounds[-1].site)
            if terms > MAX_RULE_TERMS:
                message = f"their bounds count over {MAX_RULE_TERMS:,} sites in all; use fewer or narrower rules"
                raise InvalidInput("rules", message)

    @cached_property
    def bound_of_row(self) -> IntArray:
        return np.repeat(np.arange(len(self.bounds)), [len(bound.groups) for bound in self.bounds])

    def rows(self, offers: Offers) -> Rows:
        return Rows.joined([bound.rows(offers, rank) for rank, bound in enumerate(self.bounds)])

    def capped(self, offers: Offers, *maxima: BoundName) -> BoolArray:
        """The sites in a group that could pass one of these maxima."""
        largest, sites = np.where(offers.allowed, offers.vms, 0).argmax(axis=1), len(offers.vms)
        capped = np.zeros(sites, dtype=bool)
        for rows in (bound.rows(offers, HARD) for bound in self.bounds if bound.name in maxima):
            capped |= rows.sites_of(rows.excess(largest) > 0, sites)
        return capped

    def names(self, rows: BoolArray) -> list[str]:
        """The rules that these rows belong to, in the fleet's order."""
        return list(dict.fromkeys(self.bounds[index].rule for index in np.unique(self.bound_of_row[rows]).tolist()))

    def in_words(self, shortfall: IntArray) -> list[str]:
        """A line for each bound that falls short."""
        lines = []
        for index in np.unique(self.bound_of_row[shortfall > 0]).tolist():
            bound, own = self.bounds[index], shortfall[self.bound_of_row == index]
            lines.append(f"the rule {quote(bound.rule)} ({bound}) is short by {own.sum():,}{bound.among(own > 0)}")
        return lines


class _Labels:
    def __init__(self, sites: Sequence[SiteSpec]) -> None:
        self._count = len(sites)
        self._sites: dict[str, dict[str, list[int]]] = {}  # by label, then value
        for position, site in enumerate(sites):
            for label, value in (site.labels or {}).items():
                self._sites.setdefault(label, {}).setdefault(value, []).append(position)

    def select(self, rule: RuleSpec) -> tuple[tuple[str | None, ...], IntArray, IntArray]:
        """The rule's groups, its sites, and the group of each."""
        group = np.zeros(self._count, dtype=np.int64)
        values: Sequence[str | None] = [None]
        if rule.per is not None:
            by_value = self._by_value(rule.per, "per", rule)
            values, group = list(by_value), self._numbered(list(by_value.values()))
        for label, wanted in (rule.where or {}).items():
            by_value = self._by_value(label, "where", rule)
            matching = [by_value[value] for value in set(wanted) if value in by_value]
            if not matching:
                raise _selects_nothing(rule, unknown(f"where.{label}", "value", wanted[0], by_value))
            group[self._numbered(matching) < 0] = -1
        site = np.flatnonzero(group >= 0)
        if not len(site):
            raise _selects_nothing(rule, InvalidInput("where", "none has all of these labels together"))
        used, group = np.unique(group[site], return_inverse=True)
        return tuple(values[index] for index in used.tolist()), site, group

    def _by_value(self, label: str, field: str, rule: RuleSpec) -> Mapping[str, list[int]]:
        if label not in self._sites:
            raise _selects_nothing(rule, unknown(field, "label", label, self._sites))
        return self._sites[label]

    def _numbered(self, groups: Sequence[list[int]]) -> IntArray:
        numbers = np.full(self._count, -1)
        numbers[np.concatenate(groups)] = np.repeat(np.arange(len(groups)), [len(sites) for sites in groups])
        return numbers


def _selects_nothing(rule: RuleSpec, cause: InvalidInput) -> InvalidInput:
    return InvalidInput(cause.field, f"the rule {quote(rule.name)} selects no site: {cause.message}")
