"""Finding series that were stored twice, by a redundant pair of servers or through two Services.

Two series are copies if they come from one process, through different scrapes, and their values stay together.
Equal values alone prove nothing: a balancer gives its pods equal shares.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from coerr.model.arrays import FloatArray, IntArray
from coerr.pilot.demand.samples import Labels, Samples

_POD_LABELS = ("pod", "pod_name", "kubernetes_pod_name", "k8s_pod_name")
# Series that disagree on one of these come from different processes.
_PROCESS_LABELS = frozenset(
    {"instance", "namespace", "container", "node", "host", "hostname", "cluster", "zone", "region", *_POD_LABELS}
    | {"exported_instance", "exported_pod", "exported_job", "project_id", "location"}
)
_NAMES_A_SERVER = re.compile(r"(.*_)?replica_*|prometheus")
_MOMENTS = np.linspace(0.05, 0.95, 9)  # at which two series are compared, as shares of the time that both cover
_CLOSE = 2  # usual changes between two samples
_OWN_SAMPLE = 0.75  # of an interval: a copy's sample is used where the original has none this near


class NeedsTrueTimes(Exception):
    """Thinned samples cannot tell whether two series come from the same scrape."""


def process_of(labels: Labels) -> str:
    """Empty for a series that names no process, such as a sum."""
    return labels.get("instance") or next((labels[name] for name in _POD_LABELS if name in labels), "")


def numbered(keys: Iterable[Hashable]) -> IntArray:
    """Equal keys get equal numbers, from 0 up in order of appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


@dataclass(frozen=True)
class _Pair:
    original: int
    other: int
    differing: frozenset[str]
    same_times: bool
    same_values: bool


class CopyFinder:
    """It remembers what true sample times showed about each label, so that thinned samples can be judged too."""

    def __init__(self, site_label: str) -> None:
        self._site_label = site_label
        self._scrape_labels: set[str] = set()  # they tell a copy from its original
        self._metric_labels: set[str] = set()  # they tell apart series of one scrape

    def merge(self, samples: Samples, sites: IntArray) -> tuple[Samples, dict[int, set[str]]]:
        """Each series once, and by site the labels in which its copies differed."""
        self._learn_labels(samples, sites)
        if not self._scrape_labels:
            return samples, {}
        ignored = self._scrape_labels
        groups = numbered(
            (site, process_of(labels), frozenset(each for each in labels.items() if each[0] not in ignored))
            for site, labels in zip(sites.tolist(), samples.labels, strict=True)
        )
        copies: list[_Pair] = []
        left = np.arange(len(sites))
        while len(left):
            originals, others = _against_the_best(left, groups[left], samples.sizes[left])
            found = [pair for pair in _close_pairs(samples, originals, others) if self._is_copy(pair, samples)]
            copies += found
            left = np.setdiff1d(others, [pair.other for pair in found])
        differing: dict[int, set[str]] = {}
        for pair in copies:
            differing.setdefault(int(sites[pair.other]), set()).update(pair.differing)
        return _merged(samples, copies) if copies else samples, differing

    def _learn_labels(self, samples: Samples, sites: IntArray) -> None:
        """A scrape copies all of a process's series. The busiest is the least likely to equal another by chance."""
        processes = numbered(zip(sites.tolist(), map(process_of, samples.labels), strict=True))
        moved = np.add.reduceat(np.abs(samples.changes), samples.firsts)
        pairs = _close_pairs(samples, *_against_the_best(np.arange(len(sites)), processes, moved))
        pairs = [pair for pair in pairs if self._may_be_copy(pair, samples)]
        pairs = [pair for pair in pairs if moved[pair.original] or any(map(_names_a_scrape, pair.differing))]
        # Where a process has equal series in one scrape, each is also close to the other's copy.
        twins: dict[int, set[str]] = defaultdict(set)
        for pair in pairs:
            if samples.step:
                twins[pair.original] = self._metric_labels - self._scrape_labels
            elif not self._is_copy(pair, samples):
                twins[pair.original] |= pair.differing
                self._metric_labels |= pair.differing
        for pair in pairs:
            if pair.differing.isdisjoint(twins[pair.original]):
                if not self._is_copy(pair, samples):
                    raise NeedsTrueTimes
                self._scrape_labels |= pair.differing

    def _may_be_copy(self, pair: _Pair, samples: Samples) -> bool:
        first, second = samples.labels[pair.original], samples.labels[pair.other]
        differing = pair.differing - {self._site_label}
        if not process_of(first):
            return all(map(_NAMES_A_SERVER.fullmatch, differing))
        return not any(name in first and name in second for name in differing & _PROCESS_LABELS)

    def _is_copy(self, pair: _Pair, samples: Samples) -> bool:
        if not self._may_be_copy(pair, samples):
            return False
        if any(map(_names_a_scrape, pair.differing)):
            return True
        if samples.step:
            return pair.differing <= self._scrape_labels - self._metric_labels
        # While a site is renamed, one scrape may give the same count under both of its labels.
        return not pair.same_times or (pair.same_values and self._site_label in pair.differing)


def _names_a_scrape(label: str) -> bool:
    return label == "job" or bool(_NAMES_A_SERVER.fullmatch(label))


def _against_the_best(series: IntArray, groups: IntArray, scores: IntArray | FloatArray) -> tuple[IntArray, IntArray]:
    """Pair each series with the one of its group that has the highest score."""
    order = np.lexsort((-scores, groups))
    is_best = np.diff(groups[order], prepend=-1) != 0
    best = order[is_best][np.cumsum(is_best) - 1]
    return series[best[~is_best]], series[order[~is_best]]


def _close_pairs(samples: Samples, originals: IntArray, others: IntArray) -> list[_Pair]:
    times, values, firsts, lasts = samples.times, samples.values, samples.firsts, samples.lasts
    start = np.maximum(times[firsts[originals]], times[firsts[others]])
    end = np.minimum(times[lasts[originals]], times[lasts[others]])
    overlap = end - start > -samples.intervals[originals] * _OWN_SAMPLE
    originals, others, start, end = originals[overlap], others[overlap], start[overlap, None], end[overlap, None]
    if not len(others):
        return []
    theirs = samples.latest(others[:, None], start + (end - start) * _MOMENTS)
    ours = samples.latest(originals[:, None], times[theirs])
    # Across a gap in the original its value is out of date, so only moments that both saw are compared.
    seen = np.abs(times[theirs] - times[ours]) <= _CLOSE * samples.intervals[originals, None]
    usual = np.add.reduceat(np.abs(samples.changes), firsts) / np.maximum(samples.sizes - 1, 1)
    allowed = _CLOSE * np.maximum(usual[originals, None], np.abs(samples.changes[ours]))
    apart = np.abs(values[theirs] - values[ours])
    close = 2 * (seen & (apart <= allowed)).sum(axis=1) > seen.sum(axis=1)
    same_times = 2 * (times[theirs] == times[ours]).sum(axis=1) > seen.sum(axis=1)
    same_values = ((apart == 0) | ~seen).all(axis=1)
    rows = zip(*(column[close].tolist() for column in (originals, others, same_times, same_values)), strict=True)
    labels = samples.labels
    return [
        _Pair(first, second, frozenset(name for name, _ in labels[first].items() ^ labels[second].items()), *same)
        for first, second, *same in rows
    ]


def _merged(samples: Samples, copies: list[_Pair]) -> Samples:
    """The copies fill the gaps of their originals, one after another."""
    cuts = samples.firsts[1:]
    times, values = np.split(samples.times, cuts), np.split(samples.values, cuts)
    for pair in copies:
        own, theirs = times[pair.original], times[pair.other]
        near = samples.intervals[pair.original] * _OWN_SAMPLE
        needed = np.searchsorted(own, theirs - near) == np.searchsorted(own, theirs + near)
        if needed.any():
            joined = np.concatenate([own, theirs[needed]])
            order = np.argsort(joined)
            times[pair.original] = joined[order]
            values[pair.original] = np.concatenate([values[pair.original], values[pair.other][needed]])[order]
    kept = np.setdiff1d(np.arange(len(times)), [pair.other for pair in copies]).tolist()
    return replace(
        samples,
        labels=[samples.labels[series] for series in kept],
        sizes=np.array([len(times[series]) for series in kept], dtype=np.int64),
        times=np.concatenate([times[series] for series in kept]),
        values=np.concatenate([values[series] for series in kept]),
    )
