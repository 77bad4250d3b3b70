"""Which columns of numbers are sites, in a table that may have a column for each."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from coerr.traces.state import ReadState, listed
from coerr.traces.tables import names
from coerr.traces.tables.numbers import Numbers

_MOST_STATES = 16  # a status or a flag takes few values
_FEWEST_ROWS = 12  # in fewer, any column may be constant by chance
_SUMMED_ROWS = 100
_FAR_APART = 10_000  # the factor between a column's largest figure and that of most others


def plainly_no_sites(columns: Sequence[Numbers]) -> list[Numbers]:
    """Totals, parts of the date, ids, coordinates, the weather, and the status of a counter."""
    words = [names.words_of(each.column.name) for each in columns]
    firsts, last = Counter(word for own in words for word in own[:1]), {word for own in words for word in own[-1:]}
    are_codes = all(len(each.column.name) <= 2 for each in columns)  # "id" is then Indonesia
    axes = names.COORDINATES.union(*(pair for pair in names.SHORT_COORDINATES if pair <= last))  # "lon" alone is London

    def is_no_site(own: list[str], numbers: Numbers) -> bool:
        full = names.words_of(numbers.column.name, units=True)
        rest = [word for word in full if word not in names.STATUS and word != "ok"]
        # "701-status", or beside a column "north": "status_north" and "north status code", but not "Quality Street".
        is_status = full[-1] in names.STATUS or (0 < len(rest) < len(full) and firsts[rest[0]] > (rest[0] == own[0]))
        return (
            "_".join(own) in names.TOTALS | names.CALENDAR
            or own[-1] in axes
            or (own[-1] == "id" and not (are_codes or numbers.column.name.endswith(" ID")))  # as in "Boise ID"
            or (set(own) <= names.WEATHER | names.QUALIFIERS and not names.WEATHER.isdisjoint(own))
            or (is_status and len(numbers.missing) <= _MOST_STATES)
        )

    return [each for own, each in zip(words, columns, strict=True) if own and is_no_site(own, each)]


def named_as_measures(columns: Sequence[Numbers]) -> list[Numbers]:
    """A word that all share, as in "north_bytes" and "south_bytes", says nothing against any."""
    words = [names.words_of(each.column.name, units=True) for each in columns]
    every, shared = {word for own in words for word in own}, set.intersection(*map(set, words))
    pairs = (pair for pair in names.MEASURE_PAIRS if pair <= every)
    suspect = names.MEASURES.union(names.WEATHER, names.STATUS, *pairs) - shared
    # In a phrase the last word tells: "Wind Street" is a street, and "Wind Speed (m/s)" a speed.
    telling = (
        own[-1:] + names.words_of(each.column.name)[-1:] if " " in each.column.name else own
        for own, each in zip(words, columns, strict=True)
    )
    return [each for own, each in zip(telling, columns, strict=True) if not suspect.isdisjoint(own)]


def unlike_the_rest(columns: Sequence[Numbers]) -> list[Numbers]:
    """Figures of another kind than most: constant, 0 or 1, fractions, of another size, or the sum of the others."""
    known = [(each, values) for each in columns if (values := each.either()).any()]
    if len(known) < 2:
        return []
    kinds = np.array([(len(v) == 1, v.max() == 1, bool((v % 1).any())) for _, v in known])
    kinds[:, :2] &= len(columns[0].column.codes) >= _FEWEST_ROWS
    largest = np.array([np.abs(values).max() for _, values in known])
    odd = (kinds & (kinds.mean(axis=0) <= 0.5)).any(axis=1)
    odd |= np.abs(np.log(largest) - np.log(np.quantile(largest, 0.5, method="lower"))) > np.log(_FAR_APART)
    if len(known) > 2:
        head = np.nan_to_num([each.point[each.column.codes[:_SUMMED_ROWS]] for each, _ in known], posinf=0, neginf=0)
        odd |= (2 * head == head.sum(axis=0)).all(axis=1) & (head.shape[1] >= _FEWEST_ROWS and head.any())
    return [each for (each, _), is_odd in zip(known, odd, strict=True) if is_odd]


def note_doubts(doubtful: Sequence[Numbers], state: ReadState) -> None:
    if doubtful:
        which = listed((each.column.name for each in doubtful), every=True)
        one_site = "" if state.options.layout else "; if all are measures of one site, name its --demand-column"
        state.note(
            f"Taken as sites, though they may be something else: {which}. Leave one out with --ignore-column, or make "
            f"it a --context-column{one_site}."
        )
