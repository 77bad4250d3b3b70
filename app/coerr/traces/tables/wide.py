"""Which columns of numbers are sites, in a table that may have a column for each."""

from collections.abc import Sequence

import numpy as np

from coerr.traces.state import ReadState, listed
from coerr.traces.tables import names
from coerr.traces.tables.numbers import Numbers

_MOST_STATES = 16  # a status or a flag takes few values
_FEWEST_ROWS = 12  # in fewer, any column may be constant by chance
_FAR_APART = 10_000  # the factor between a column's largest figure and that of most others


def plainly_no_sites(columns: Sequence[Numbers]) -> list[Numbers]:
    """Totals, parts of the date, ids, coordinates, the weather, and the status of a counter."""
    words = [names.words_of(each.column.name) for each in columns]
    whole, last = {tuple(own) for own in words}, {word for own in words for word in own[-1:]}
    axes = names.COORDINATES.union(*(pair for pair in names.SHORT_COORDINATES if pair <= last))  # "lon" alone is London

    def is_no_site(own: list[str], numbers: Numbers) -> bool:
        is_status = own[-1] in names.STATUS or (
            own[0] in names.STATUS and (tuple(own[1:]) in whole or own[-1].isdigit())
        )
        return (
            "_".join(own) in names.TOTALS | names.CALENDAR
            or own[-1] in axes
            or (own[-1] == "id" and not numbers.column.name.endswith(" ID"))  # as in "Boise ID"
            or (set(own) <= names.WEATHER | names.QUALIFIERS and not names.WEATHER.isdisjoint(own))
            or (is_status and len(numbers.missing) <= _MOST_STATES)
        )

    return [each for own, each in zip(words, columns, strict=True) if own and is_no_site(own, each)]


def named_as_measures(columns: Sequence[Numbers]) -> list[Numbers]:
    """A word that all share, as in "north_bytes" and "south_bytes", says nothing against any."""
    words = [names.words_of(each.column.name, units=True) for each in columns]
    suspect = (names.MEASURES | names.WEATHER | names.STATUS) - set.intersection(*map(set, words))
    # In a phrase the last word tells: "Wind Street" is a street, and "Wind Speed (m/s)" a speed.
    telling = (
        own[-1:] + names.words_of(each.column.name)[-1:] if " " in each.column.name else own
        for own, each in zip(words, columns, strict=True)
    )
    return [each for own, each in zip(telling, columns, strict=True) if not suspect.isdisjoint(own)]


def unlike_the_rest(columns: Sequence[Numbers]) -> list[Numbers]:
    """Those with figures of another kind than most have: constant, only 0 and 1, fractions, or of another size."""
    known = [(each, values) for each in columns if (values := each.either()).any()]
    if len(known) < 2:
        return []
    kinds = np.array([(len(v) == 1, v.max() == 1, bool((v % 1).any())) for _, v in known])
    kinds[:, :2] &= len(columns[0].column.codes) >= _FEWEST_ROWS
    largest = np.array([np.abs(values).max() for _, values in known])
    odd = (kinds & (kinds.mean(axis=0) <= 0.5)).any(axis=1)
    odd |= np.abs(np.log(largest) - np.log(np.quantile(largest, 0.5, method="lower"))) > np.log(_FAR_APART)
    return [each for (each, _), is_odd in zip(known, odd, strict=True) if is_odd]


def note_doubts(doubtful: Sequence[Numbers], state: ReadState) -> None:
    if doubtful:
        which = listed((each.column.name for each in doubtful), every=True)
        one_site = "" if state.options.layout else "; if all are measures of one site, name its --demand-column"
        state.note(
            f"Taken as sites, though they may be something else: {which}. Leave one out with --ignore-column, or make "
            f"it a --context-column{one_site}."
        )
