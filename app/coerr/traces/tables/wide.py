"""Which columns of numbers are sites, in a table that may have a column for each."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from coerr.traces.state import ReadState, listed
from coerr.traces.tables import names
from coerr.traces.tables.numbers import Numbers
from coerr.traces.tables.table import Column

_MOST_STATES = 16  # a status or a flag takes few values
_FEWEST_ROWS = 12  # in fewer, any column may be constant by chance
_SUMMED_ROWS = 100
_MOST_ODD = (0.99, 0.99, 0.5)  # the share up to which constants, flags and fractions stand out
_FAR_APART = 10_000  # the factor between a column's largest figure and that of most others


def plainly_no_sites(columns: Sequence[Numbers]) -> list[Numbers]:
    """Totals, parts of the date, ids, coordinates, the weather, and the status of a counter."""
    words = [
        [word for word in names.words_of(each.column.name) if word not in names.COORDINATE_UNITS] for each in columns
    ]
    firsts, last = Counter(word for own in words for word in own[:1]), {word for own in words for word in own[-1:]}
    # Beside "sg" or "edge-sg", "id" is Indonesia.
    are_codes = last != {"id"} and len(set(map(len, words))) == 1 and all(len(word) <= 2 for word in last)
    parts = _parts_of_others(columns)
    axes = names.COORDINATES.union(*(pair for pair in names.SHORT_COORDINATES if pair <= last))  # "lon" alone is London

    def is_no_site(own: list[str], numbers: Numbers) -> bool:
        full = names.words_of(numbers.column.name, units=True)
        rest = [word for word in full if word not in names.STATUS and word != "ok"]
        states = len(numbers.missing)
        # "701-status", or beside a column "north": "status_north" and "north status code", but not "Quality Street".
        is_status = full[-1] in names.STATUS or (0 < len(rest) < len(full) and firsts[rest[0]] > (rest[0] == own[0]))
        is_status |= len(rest) < len(full) and "".join(rest).isdecimal()  # "Status 2"
        return (
            "_".join(own) in names.TOTALS | names.CALENDAR
            or own[-1] in axes
            or (own[-1] == "id" and not (are_codes or numbers.column.name.endswith(" ID")))  # as in "Boise ID"
            or (set(own) <= names.WEATHER | names.QUALIFIERS and not names.WEATHER.isdisjoint(own))
            or (is_status and (states <= _MOST_STATES or numbers.column in parts))
            or (own[0] in ("is", "has") and len(own) > 1 and set(numbers.either()[:3]) <= {0, 1})
        )

    plain = {each.column for own, each in zip(words, columns, strict=True) if own and is_no_site(own, each)}
    sums = _sums([each for each in columns if each.column not in plain])
    plain |= {each for each in sums if not names.TOTALS.isdisjoint(names.words_of(each.name))}
    return [each for each in columns if each.column in plain]


def are_places(columns: Sequence[Numbers]) -> bool:
    """Coordinates, and nothing that could be demand."""
    words = {word for each in columns for word in names.words_of(each.column.name)}
    located = "latitude" in words or any(pair <= words for pair in names.SHORT_COORDINATES)
    return located and len(plainly_no_sites(columns)) == len(columns)


def _parts_of_others(columns: Sequence[Numbers]) -> set[Column]:
    """Such as "north_state" beside "north"."""
    words = {each.column: tuple(names.words_of(each.column.name)) for each in columns}
    whole = set(words.values())
    return {each for each, own in words.items() if len(own) > 1 and own[:-1] in whole and not own[-1].isdecimal()}


def _sums(columns: Sequence[Numbers]) -> set[Column]:
    """A column that is the sum of all the others."""
    if len(columns) < 3 or len(columns[0].column.codes) < _FEWEST_ROWS:
        return set()
    head = np.nan_to_num([each.point[each.column.codes[:_SUMMED_ROWS]] for each in columns], posinf=0, neginf=0)
    found = np.flatnonzero((2 * head == head.sum(axis=0)).all(axis=1))
    return {columns[found[0]].column} if len(found) == 1 else set()


def named_as_measures(headings: Sequence[str]) -> list[str]:
    """A word that all share, as in "north_bytes" and "south_bytes", says nothing against any."""
    words = [names.words_of(each, units=True) for each in headings]
    every, shared = {word for own in words for word in own}, set.intersection(*map(set, words))
    pairs = (pair for pair in names.MEASURE_PAIRS if pair <= every)
    suspect = names.MEASURES.union(names.WEATHER, names.STATUS, *pairs) - shared
    # In a phrase the last word tells: "Wind Street" is a street, and "Wind Speed (m/s)" a speed.
    return [
        each
        for own, each in zip(words, headings, strict=True)
        if not suspect.isdisjoint(own[-1:] + names.words_of(each)[-1:] if " " in each else own)
    ]


def unlike_the_rest(columns: Sequence[Numbers]) -> set[Column]:
    """Constant, 0 or 1, fractions among whole numbers, of another size, the sum of the others, or a part of one."""
    known = [(each, values) for each in columns if (values := each.either()).any()]
    if len(known) < 2:
        return set()
    kinds = np.array([(len(v) == 1, v.max() == 1, bool((v % 1).any())) for _, v in known])
    kinds[:, :2] &= len(columns[0].column.codes) >= _FEWEST_ROWS
    largest = np.array([np.abs(values).max() for _, values in known])
    odd = (kinds & (kinds.mean(axis=0) <= _MOST_ODD)).any(axis=1)
    odd |= np.abs(np.log(largest) - np.log(np.quantile(largest, 0.5, method="lower"))) > np.log(_FAR_APART)
    unlike = {each.column for (each, _), is_odd in zip(known, odd, strict=True) if is_odd}
    return unlike | _sums(columns) | _parts_of_others(columns)


def note_doubts(sites: Sequence[str], remedy: str, state: ReadState) -> None:
    if sites:
        state.note(f"Taken as sites, though they may be something else: {listed(sites, every=True)}. {remedy}")


def note_measures(sites: Sequence[str], state: ReadState) -> None:
    """For a table with a row, and not a column, for each of one site's metrics."""
    if 1 < len(sites) <= _MOST_STATES and 2 * len(named_as_measures(sites)) > len(sites):
        note_doubts(sites, "They sound like measures. If they are, keep only the rows of the demand.", state)
