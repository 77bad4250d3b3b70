"""Joining a slot's small reports, so that a rebuild learns from many sites in one step."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from coerr.store.reports import Readings, Report


def gathered(reports: Sequence[Report]) -> list[Report]:
    """Fewer reports that teach the same: sites learn apart from each other, and each keeps its own order."""
    if not reports:
        return []
    groups: list[list[Report]] = []
    open_group: dict[Hashable, int] = {}
    last_group = np.full(1 + int(np.concatenate([report.sites for report in reports]).max()), -1)  # by site
    for report in reports:
        kind = report.slot, report.round, tuple(report.context_names), report.capacity is None
        if kind not in open_group or last_group[report.sites].max() > open_group[kind]:
            open_group[kind] = len(groups)
            groups.append([])
        groups[open_group[kind]].append(report)
        last_group[report.sites] = open_group[kind]
    return [group[0] if len(group) == 1 else _joined(group) for group in groups]


def _joined(group: Sequence[Report]) -> Report:
    """A site may be named twice, but only once with its demand."""
    capacities = [report.capacity for report in group if report.capacity is not None]
    return replace(
        group[0],
        sites=np.concatenate([report.sites for report in group]),
        readings=Readings.joined([report.readings for report in group]),
        contexts=np.concatenate([report.contexts for report in group]),
        capacity=np.concatenate(capacities) if capacities else None,
    )
