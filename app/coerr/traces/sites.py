"""Site ids: tidying them, taking them from series labels, and keeping them text in a spreadsheet."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from coerr.model.errors import InvalidInput, quote, unknown
from coerr.model.fields import check_name
from coerr.model.limits import MAX_NAME_LENGTH
from coerr.traces.readings import Readings, first
from coerr.traces.state import ReadState, listed
from coerr.traces.tables.names import SITE, TOTALS, best_matches, snake_case

ONLY_SITE = "all"  # the id of the site in a file that names none

# As databases, spreadsheets and pandas write a blank. "NA" and "NAN" are places.
_NO_SITE = frozenset({"", "NaN", "null", "NULL", "\\N", "N/A", "n/a", "#N/A", "<NA>", "undefined"})
_FORMULA = re.compile(r"'*[=+\-@]")
_SERIES = re.compile(r'\{\s*(\w+[=!~]+".*)\}')
_LABEL = re.compile(r'(\w+)="([^"]*)"')


def as_spreadsheet_text(site: str) -> str:
    """The id behind an apostrophe, if a spreadsheet would run it as a formula. Reading takes that off again."""
    return f"'{site}" if _FORMULA.match(site) else site


def _tidy(name: str) -> str:
    name = unicodedata.normalize("NFC", name).strip()
    return name.removeprefix("'") if _FORMULA.match(name) else name


def with_site_name(readings: Readings, state: ReadState) -> Readings:
    """--site-name names the site of files with no site column, even if their one column of figures has a heading."""
    unnamed = ONLY_SITE if readings.has_site_column or len(readings.names) > 1 else readings.names[0]
    name = state.use("site_name", when=unnamed in readings.names)
    names = tuple(name if each == unnamed else each for each in readings.names)
    return readings if name is None else replace(readings, names=names)


def sort_sites(readings: Readings, state: ReadState) -> Readings:
    """Check the ids and number them in order, so that the order of rows and columns changes nothing."""
    tidied = [_tidy(name) for name in readings.names]
    nameless = np.array([name in _NO_SITE for name in tidied])[readings.site]
    if 2 * nameless.sum() < len(readings):  # or else it is the wrong column, or one whose cells were merged
        readings = readings.without(nameless, "with no site", state)
    used = np.flatnonzero(np.bincount(readings.site)).tolist()
    for code in used:
        try:
            if len(check_name(tidied[code])) > MAX_NAME_LENGTH:
                raise InvalidInput("", f"{quote(tidied[code])} is longer than {MAX_NAME_LENGTH} characters")
        except InvalidInput as error:
            raise readings.error(
                first(readings.site == code), f"the site is not valid: {error}. Correct it, or check --site-column"
            ) from None
    numbers = {name: number for number, name in enumerate(sorted({tidied[code] for code in used}))}
    renumbered = np.array([numbers.get(name, 0) for name in tidied], dtype=np.int32)
    return replace(readings, site=renumbered[readings.site], names=tuple(numbers))


def without_totals(readings: Readings, state: ReadState) -> Readings:
    """Leave out a long table's rows of totals, which would count all demand twice. A stated layout keeps them."""
    if readings.values is None or state.options.layout is not None:
        return readings
    if ONLY_SITE in map(str.lower, readings.names) and len(readings.names) > 1:
        state.note(f"{quote(ONLY_SITE)} was taken as a site. If it is the total of the others, remove its rows.")
    is_total = np.array([snake_case(name) in TOTALS for name in readings.names])
    if is_total.all() or not is_total.any():
        return readings
    advice = "Give --layout long to keep them."
    return readings.without(is_total[readings.site], "whose site is a total", state, advice)


def merge_spellings(readings: Readings, state: ReadState) -> Readings:
    """Make "North" and "north" one site, under the commoner spelling, unless both report at the same time."""
    groups: dict[str, list[int]] = defaultdict(list)
    for code, name in enumerate(readings.names):
        groups[unicodedata.normalize("NFKC", _tidy(name)).casefold().removesuffix(".")].append(code)
    alike = [codes for codes in groups.values() if len({_tidy(readings.names[code]) for code in codes}) > 1]
    if not alike:
        return readings
    names, rows = list(readings.names), np.bincount(readings.site, minlength=len(readings.names))
    times = np.split(readings.times[np.argsort(readings.site)], np.cumsum(rows))
    merged = []
    for codes in alike:
        each = np.concatenate([np.unique(times[code]) for code in codes])
        if readings.values is None or len(np.unique(each)) == len(each):
            usual = names[max(codes, key=lambda code: (rows[code], names[code]))]
            merged.append(" = ".join(sorted({names[code] for code in codes})))
            for code in codes:
                names[code] = usual
    if merged:
        state.note(f"Spellings taken as one site: {listed(merged)}.")
    return replace(readings, names=tuple(names))


def sites_from_headers(headers: Sequence[str], state: ReadState) -> tuple[str, ...]:
    """With no legend set, Grafana heads a column with its series or query, as in `sum(requests{site="north"})`."""
    series = [match for header in headers if (match := _SERIES.search(header))]
    if len(series) < len(headers):
        return tuple(headers)
    labels = [dict(_LABEL.findall(match[1])) for match in series]
    try:
        return sites_from_labels(labels, state)
    except InvalidInput:
        return tuple(headers)


def sites_from_labels(labels: Sequence[Mapping[str, str]], state: ReadState) -> tuple[str, ...]:
    """The site of each series: the label asked for, or the one known by name, or the only one that varies."""
    keys = sorted({key for series in labels for key in series} - {"__name__"})
    label: str | None = state.use("site_column")
    if label is not None and not any(label in series for series in labels):
        raise unknown("--site-column", "label", label, keys)
    if label is None:
        shared = [key for key in keys if all(key in series for series in labels)]
        varying = [key for key in shared if len({series[key] for series in labels}) > 1]
        pool = varying or shared
        found = [shared[position] for position in best_matches(shared, SITE[:1])]
        found = found or [pool[position] for position in best_matches(pool, SITE)] or pool
        if len(found) != 1 and len(labels) > 1:
            raise InvalidInput(
                "", f"the site could be in any of the labels {listed(varying or keys)}; name one with --site-column"
            )
        if len(found) != 1:
            return (ONLY_SITE,)
        label = found[0]
    state.note(f"Sites come from the label {quote(label)}.")
    return tuple(series.get(label, "") for series in labels)
