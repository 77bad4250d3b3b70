"""Which column is the site, which the demand, and so which layout a table has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from coerr.model.errors import InvalidInput, quote, unknown
from coerr.traces.state import ReadState, listed
from coerr.traces.tables import names
from coerr.traces.tables.numbers import Numbers, scan_numbers
from coerr.traces.tables.table import Column, Table
from coerr.traces.tables.units import rate_named


@dataclass(frozen=True)
class Roles:
    site: Column | None  # None in a wide table, or where there is one site only
    demand: list[Numbers]  # none in a log, one in a long table, one a site in a wide table
    extras: list[Numbers]  # possible contexts
    is_wide: bool = False


def column_named(table: Table, name: str, flag: str) -> Column:
    """The column that a flag means, whatever its letter case."""
    for spelling in (str.strip, names.snake_case):
        found = [column for column in table.columns if spelling(column.name) == spelling(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InvalidInput(flag, f"several columns are called {quote(name)}; rename all but one")
    raise unknown(flag, "column", name, [column.name for column in table.columns])


def by_name(columns: Sequence[Column], role: names.Tiers) -> list[Column]:
    return [columns[position] for position in names.best_matches([column.name for column in columns], role)]


def assign_roles(table: Table, times_repeat: bool, state: ReadState) -> Roles:
    """`table` no longer has its time columns."""
    options = state.options
    site = None if options.site_column is None else column_named(table, options.site_column, "--site-column")
    demand = None if options.demand_column is None else column_named(table, options.demand_column, "--demand-column")
    contexts = [column_named(table, name, "--context-column") for name in options.context_columns]
    free = [column for column in table.columns if column not in (site, demand, *contexts)]
    if options.layout == "wide":
        return _wide(scan_numbers(free), contexts, table, state)

    site = site or _only(by_name(free, names.SITE), "name the site", "--site-column")
    free = [column for column in free if column is not site]
    if options.layout != "requests":
        hinted = [column for column in free if site and names.suggests_demand(column.name)]
        hinted = hinted or [column for column in free if site and _is_request_rate(column.name)]
        demand = demand or _only(by_name(free, names.DEMAND) or hinted, "be the demand", "--demand-column")
    rest = scan_numbers([column for column in free if column is not demand])
    numeric = [each for each in rest if each.is_numeric and not _numbers_rows(each)]
    if site is None and times_repeat:
        site = _site_by_content([each.column for each in rest if not each.is_numeric and not each.is_empty], demand)
        if site and not demand and len(numeric) == 1 and not names.describes_a_request(numeric[0].column.name):
            demand = numeric.pop().column
    extras = scan_numbers(contexts) if contexts else numeric

    if options.layout == "requests":
        return Roles(site, [], extras if contexts else [])
    if demand is not None:
        if site is None and numeric and not (options.layout or options.demand_column or times_repeat):
            raise InvalidInput(
                "",
                f"no column names the site, so {listed(each.column.name for each in numeric)} may be sites "
                f"(--layout wide) or contexts of one site's {quote(demand.name)} (--layout long)",
            )
        return Roles(site, scan_numbers([demand]), extras)
    unexplained = [
        each.column for each in rest if _holds_figures(each) and not names.describes_a_request(each.column.name)
    ]
    if site is None and options.layout is None and unexplained:
        return _wide(rest, contexts, table, state)
    if site is None or unexplained or options.layout == "long":
        _refuse_without_demand(unexplained or list(table.columns), table)
    if numeric and not contexts:
        state.note(f"{listed(each.column.name for each in numeric)} describe a request; none is its --demand-column.")
    return Roles(site, [], extras if contexts else [])


def _is_request_rate(name: str) -> bool:
    """For "rps" and "req/s", but not for "error_rate"."""
    return rate_named(name) is not None and names.snake_case(name).startswith(("req", "rp", "qp", "tp"))


def _only(found: list[Column], role: str, flag: str) -> Column | None:
    if len(found) > 1:
        raise InvalidInput(
            "",
            f"{listed(column.name for column in found)} could each {role}; choose one with {flag}, or give "
            "--layout wide if they are sites",
        )
    return found[0] if found else None


def _site_by_content(texts: list[Column], demand: Column | None) -> Column | None:
    """Where times repeat, a lone column of text that is never blank is what tells the rows apart."""
    filled = [column for column in texts if not column.blank().any() and len(column.distinct) > 1]
    if len(filled) > 1 and demand is not None:
        _only(filled, "name the site", "--site-column")
    return filled[0] if len(filled) == 1 and not names.describes_a_request(filled[0].name) else None


def _refuse_without_demand(candidates: list[Column], table: Table) -> NoReturn:
    among = f" among {listed(column.name for column in candidates)}" if candidates else ""
    raise InvalidInput(
        table.place(0),
        f"no column{among} is known as the demand; name it with --demand-column, or give --layout requests if each "
        "row is one request, or --layout wide if each column is a site",
    )


def _wide(columns: list[Numbers], contexts: list[Column], table: Table, state: ReadState) -> Roles:
    filled = [each for each in columns if not each.is_empty or each.column.name]
    sites = [each for each in filled if each.is_empty or _holds_figures(each)]
    if state.options.layout is None:
        sites = [each for each in sites if names.snake_case(each.column.name) not in names.TOTALS | names.CALENDAR]
    sites = [each for each in sites if each.column.name]
    if not sites:
        _refuse_without_demand([each.column for each in columns], table)
    kept = {each.column for each in sites}
    if others := [each.column.name for each in filled if each.column not in kept]:
        state.note(f"Left out as no site's demand: {listed(others)}.")
    return Roles(None, sites, scan_numbers(contexts), is_wide=True)


def _numbers_rows(numbers: Numbers) -> bool:
    return numbers.column.name.lower() in names.ROW_NUMBERS


def _holds_figures(numbers: Numbers) -> bool:
    """Figures with a unit, as in "12 req/s", count too: they must be refused, and not passed over as text."""
    if numbers.is_numeric:
        return not _numbers_rows(numbers)
    words = numbers.column.cell(numbers.first_row(~numbers.missing)).split()
    return len(words) == 2 and words[0].replace(".", "").isdecimal() and not words[1][0].isdecimal()
