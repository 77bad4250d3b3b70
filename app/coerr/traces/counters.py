"""From a counter's running totals to what it gained. A fall is a restart, a wrap, a dip, or else unknown."""

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.traces.readings import Codes, Readings, run_starts
from coerr.traces.state import ReadState

_BUSY_QUANTILE = 0.9  # of a site's rises: a busy step
_MOST_STEPS_AT_ONCE = 10  # no step gains more than this many busy ones
_DEEPEST_DIP = 3  # busy steps; a counter further behind would show no demand for long
_SHALLOW = 0.9  # a restart that lands this close to the old total would be a coincidence
_JUMP = 100  # busy steps
_WRAP = 2**32  # SNMP's Counter32
_LONGEST_WRAP = 2  # busy steps
_FEWEST_RISES = 24  # rising this many times for each fall is not how demand moves
_ASSUMED = "Assumed {} of a counter at {{count}}, so {}: {{rows}}."


def warn_of_counters(readings: Readings, values: FloatArray, state: ReadState) -> None:
    changes = np.diff(values)[readings.site[1:] == readings.site[:-1]]
    if (changes > 0).sum() >= _FEWEST_RISES * max(falls := (changes < 0).sum(), 1):
        state.note(
            f"The values {'hardly ever' if falls else 'never'} fall. If they are running totals, give --values counter."
        )


def increases(readings: Readings, totals: FloatArray, linked: BoolArray, state: ReadState) -> FloatArray:
    """What was gained from each sample to the next, or NaN where that is not `linked` to it."""
    gains = np.where(linked, np.roll(totals, -1) - totals, np.nan)
    state.note("Demand is the counter's increase from each sample to the next.")
    _drop_false_jumps(readings, totals, gains, state)
    falls = np.flatnonzero(gains < 0)
    if not len(falls):
        return gains
    busy = _busy_gains(readings.site, gains)
    old, new, most = totals[falls], totals[falls + 1], _MOST_STEPS_AT_ONCE * busy[readings.site[falls]]
    ends = _false_low_ends(falls, totals, gains, _MOST_STEPS_AT_ONCE * busy[readings.site])
    wrapped = (_WRAP - old + new <= _LONGEST_WRAP * busy[readings.site[falls]]) & (ends == falls)
    wrapped &= ~np.isin(readings.site[falls], readings.site[totals >= _WRAP] if wrapped.any() else [])
    restarted = (new < _SHALLOW * old) & ~(new > most) & (ends == falls) & ~wrapped
    behind = (old - new <= most / _MOST_STEPS_AT_ONCE * _DEEPEST_DIP) | (new >= _SHALLOW * old) & np.isnan(most)
    dipped = ~restarted & ~wrapped & (ends <= falls + 1) & (behind | (gains[falls + 1] >= old - new))
    unknown = ~restarted & ~wrapped & ~dipped
    spiked = unknown & (gains[falls - 1] > most) & (new >= totals[falls - 1])  # the sample before the fall was false

    if dipped.any():
        begins = ~(np.roll(gains, 1) >= 0)
        begins[falls[dipped] + 1] = False
        # Complex numbers are ordered by their real part first, so this is the highest total of each stretch so far.
        highest = np.maximum.accumulate(np.cumsum(begins) + 1j * totals).imag
        gains = np.where(linked, np.roll(highest, -1) - highest, np.nan)
    gains[falls[restarted]] = new[restarted]
    gains[falls[wrapped]] = (_WRAP - old + new)[wrapped]
    gains[falls[unknown]] = gains[falls[spiked] - 1] = np.nan
    for start, end in np.column_stack([falls, ends])[unknown & (ends > falls)].tolist():
        gains[start : end + 1] = np.nan

    for chosen, noun, meaning in (
        (restarted, "a restart", "it began again from zero"),
        (wrapped, "a wrap", "it passed 2^32 and began again"),
        (dipped, "a dip", "nothing was gained until it passed its old total"),
        (unknown, "an unexplained fall", "the increase is missing"),
    ):
        readings.mention(falls[chosen] + 1, _ASSUMED.format(noun, meaning), state)
    return gains


def _drop_false_jumps(readings: Readings, totals: FloatArray, gains: FloatArray, state: ReadState) -> None:
    """A false sample that begins or ends a stretch, such as a failed poll's 0, has no fall that reveals it."""
    steps = np.flatnonzero(gains > totals)
    steps = steps[np.isnan(gains[steps - 1]) | np.isnan(gains[steps + 1]) & ~(gains[steps - 1] < 0)]
    if len(steps):
        # The valid sample must be far above the usual gain, or a new counter's last burst would be lost.
        valid = np.where(np.isnan(gains[steps - 1]), gains[steps], totals[steps])
        steps = steps[valid > _JUMP * _busy_gains(readings.site, gains)[readings.site[steps]]]
        gains[steps] = np.nan
        readings.mention(steps + 1, _ASSUMED.format("a false sample", "the increase is missing"), state)


def _busy_gains(site: Codes, gains: FloatArray) -> FloatArray:
    """By site, or NaN for one that never rose. A rise that follows a fall may only undo it, and is left out."""
    busy, rose = np.full(site[-1] + 1, np.nan), (gains > 0) & ~(np.roll(gains, 1) < 0)
    starts = run_starts(site[rose])
    for code, rises in zip(site[rose][starts], np.split(gains[rose], starts[1:]), strict=False):
        rank = int(_BUSY_QUANTILE * (len(rises) - 1))
        busy[code] = np.partition(rises, rank)[rank]
    return busy


def _false_low_ends(falls: IntArray, totals: FloatArray, gains: FloatArray, most: FloatArray) -> IntArray:
    """For each fall, the step that jumps back to where the counter would have been; or the fall itself if none does."""
    unusual = np.flatnonzero(~(gains >= 0) | (gains > most))  # never empty after a fall: the last gain is unknown
    ends = unusual[np.searchsorted(unusual, falls, side="right")]
    ahead = totals[ends] + gains[ends] - totals[falls]
    return np.where((gains[ends] > 0) & (ahead >= 0) & (ahead <= most[falls] * (ends - falls + 1)), ends, falls)
