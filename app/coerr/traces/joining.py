"""Several files as one list of readings: a file per site, per month, or both."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from coerr.model.errors import InvalidInput, quote
from coerr.traces.readings import Readings
from coerr.traces.sites import ONLY_SITE, merge_spellings
from coerr.traces.state import ReadState, counted, listed
from coerr.traces.tables.dates import MONTHS

_MOST_LINES = 10**9  # they are numbered in 32 bits
_SHARED_TIME = 0.5  # of the shorter file: monthly exports may share a day at their edges
_ENDINGS = re.compile(r"(\.(csv|tsv|txt|dat|log|json|xlsx|parquet|swf|gwf|gz|zip))+(?=/|$)", re.IGNORECASE)
_YEAR, _MONTH_NAME = r"(?:19|20)\d\d", "|".join(MONTHS)
_CLOCK = r"t\d\d(?:[-_.:]?\d\d){1,2}z?|[-_ ]\d\d(?:[-_.:]\d\d){2}"  # T101500Z, and Grafana's 10_15_00
_MONTH = re.compile(rf"(?<![^\W_])(?:{_MONTH_NAME})(?![^\W\d_])", re.IGNORECASE)
_LAST_MONTH = re.compile(rf"^(.*){_MONTH.pattern}(?:\d\d(?!\d))?", re.IGNORECASE)
_PERIOD = re.compile(  # 2026, 2026-03, 20260316, 16.03.2026, 2026/03, 2026-Q1, March 2026, 03/, and a browser's "(2)"
    rf"(?<![^\W_])(?:(?:year|month|day|hour|date|dt)=[^/]*"
    rf"|(?:(?:\d\d[-_.]){{1,2}}|(?:{_MONTH_NAME})[-_ ]?){_YEAR}(?![-_.]\d)"
    rf"|{_YEAR}(?:[-_./]?[qwh]?\d\d?){{0,2}}(?:{_CLOCK})?)"
    r"(?![^\W_])|\(\d+\)|(?<![^/])\d\d(?![^/])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Part:
    file: str
    readings: Readings


def join(parts: list[Part], state: ReadState) -> Readings:
    """`parts` is emptied, which frees its arrays."""
    state.note(f"Read {counted(len(parts), 'file')}: {listed(part.file for part in parts)}.")
    kinds = {part.readings.values is None: part.file for part in parts}
    if len(kinds) > 1:
        raise InvalidInput(
            "",
            f"{quote(kinds[True])} has a row per request, but {quote(kinds[False])} has figures; read them separately",
        )
    names = _site_names(parts, state)
    files, each = [part.file for part in parts], [part.readings for part in parts]
    parts.clear()
    contexts = sorted({name for readings in each for name in readings.contexts})
    state.check_readings(sum(map(len, each)), len(contexts))
    codes = {name: code for code, name in enumerate(dict.fromkeys(name for own in names for name in own))}
    offsets = [0, *accumulate(int(readings.lines.max()) for readings in each[:-1])]
    if offsets[-1] > _MOST_LINES:
        raise InvalidInput("", f"the files have over {_MOST_LINES:,} lines; read them in parts")
    joined = Readings(
        times=np.concatenate([readings.times for readings in each]),
        on_wall_clock=np.concatenate([readings.on_wall_clock for readings in each]),
        site=np.concatenate(
            [np.array([codes[name] for name in own], np.int32)[r.site] for own, r in zip(names, each, strict=True)]
        ),
        names=tuple(codes),
        values=None if True in kinds else np.concatenate([r.values for r in each if r.values is not None]),
        lines=np.concatenate([readings.lines + offset for readings, offset in zip(each, offsets, strict=True)]),
        contexts={
            name: np.concatenate([r.contexts.get(name, np.full(len(r), np.nan)) for r in each]) for name in contexts
        },
        has_site_column=any(readings.has_site_column for readings in each),
        repeat_advice=tuple(text for text in each[0].repeat_advice if all(text in r.repeat_advice for r in each)),
        files=tuple(zip(offsets, files, (readings.unit for readings in each), strict=True)),
    )
    each.clear()
    return merge_spellings(joined, state) if joined.has_site_column else joined


def _site_names(parts: Sequence[Part], state: ReadState) -> list[tuple[str, ...]]:
    """Each part's sites. A file that names none is named after itself, less any month or year in its name."""
    lone: dict[str, list[Part]] = defaultdict(list)
    for part in parts:
        if len(part.readings.names) == 1 and not part.readings.has_site_column:
            lone[part.readings.names[0].casefold()].append(part)
    renamed: dict[str, str] = {}
    for heading, group in lone.items():
        # A heading that several files have for the same time, such as "cyclists", says what they count and not where.
        if (heading == ONLY_SITE and state.options.site_name is None) or (heading != ONLY_SITE and _overlap(group)):
            renamed |= _named_after_files(group, state)
    if renamed and any(part.readings.has_site_column for part in parts):
        state.note(f"Other files have a site column. If {listed(renamed)} should too, give its --site-column.")
    return [(renamed[part.file],) if part.file in renamed else part.readings.names for part in parts]


def _named_after_files(parts: Sequence[Part], state: ReadState) -> dict[str, str]:
    """By the shortest naming that gives no site two files for one time: "2001" and "2002" may be years or counters."""
    stems = [_ENDINGS.sub("", part.file) for part in parts]
    shared = posixpath.commonpath([posixpath.dirname(stem) for stem in stems])
    stems = [stem.removeprefix(shared).lstrip("/") for stem in stems]
    by_month = len({month.lower() for stem in stems for month in _MONTH.findall(stem)}) > 1  # or else it is "cape-may"
    undated = [_tidied(_PERIOD.sub("", _LAST_MONTH.sub(r"\1", stem) if by_month else stem)) for stem in stems]
    unnumbered = [_tidied(name.rstrip("0123456789")) for name in undated]
    namings = (
        [posixpath.basename(name) for name in undated],
        [posixpath.dirname(name) for name in undated],
        unnumbered if 2 <= len(set(unnumbered)) <= len(parts) / 2 else undated,
        undated if any(undated) else [ONLY_SITE] * len(parts),
    )

    def fits(naming: list[str]) -> bool:
        groups: dict[str, list[Part]] = defaultdict(list)
        for name, part in zip(naming, parts, strict=True):
            groups[name].append(part)
        return all(naming) and not any(map(_overlap, groups.values()))

    names = min(filter(fits, namings), key=lambda naming: len(set(naming)), default=stems)
    doubt = " No two cover the same time; if they are all of one site, give its --site-name."
    state.note(
        f"Files with no site column are named after the file: {listed(sorted(set(names)))}."
        + (doubt if len(set(names)) > 1 and not _overlap(parts) else "")
    )
    return dict(zip((part.file for part in parts), names, strict=True))


def _tidied(name: str) -> str:
    steps = (re.sub(r"^\w+=|([-_ ])[-_ ]+", r"\1", step).strip("-_. ") for step in name.split("/"))  # "site=" too
    return "/".join(filter(None, steps))


def _overlap(parts: Iterable[Part]) -> bool:
    spans = sorted((int(part.readings.times.min()), int(part.readings.times.max())) for part in parts)
    return any(
        min(end, later_end) - later >= _SHARED_TIME * min(end - start, later_end - later)
        for (start, end), (later, later_end) in pairwise(spans)
    )
