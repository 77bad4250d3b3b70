"""Random traffic on pods that come, go and restart, beside the tasks that were really made. No server is needed."""

import numpy as np
import pytest

from coerr.pilot.demand.copies import CopyFinder
from coerr.pilot.demand.counting import is_gauge
from coerr.pilot.demand.coverage import Timeline
from coerr.pilot.demand.figures import figures_of_counters
from coerr.pilot.demand.samples import Samples

SECONDS, SLOT, SITES = 7200, 300, 12


def fleet(draw, every, rate, now):
    """Each second's tasks go to a site's pods in equal shares. Half of the sites are scraped by two servers."""
    truth, series = np.zeros((SITES, SECONDS)), []
    for site in range(SITES):
        wave = rate * (1 + 0.5 * np.sin(np.arange(SECONDS) / 900 + site))
        for lane in range(4):
            tasks = draw.poisson(wave / 4)
            truth[site] += tasks
            total = np.append(0, np.cumsum(tasks))
            changes = np.unique([0, *draw.integers(SECONDS, size=4) // 200 * 200 + lane, SECONDS]).clip(max=SECONDS)
            names = np.cumsum(draw.random(len(changes)) < 0.6)  # otherwise the pod restarts under its name
            for name in np.unique(names[:-1]):
                lives = np.flatnonzero(names[:-1] == name)
                for server in range(1 + site % 2):
                    times = np.arange(changes[lives[0]] + draw.integers(1, every), changes[lives[-1] + 1], every)
                    times = times[times <= now]
                    values = total[times] - total[changes[np.searchsorted(changes, times, side="right") - 1]]
                    labels = {"site": str(site), "pod": f"{lane}-{name}", "prometheus_replica": str(server)}
                    series += [(labels, times, values)] if len(times) else []
    labels, times, values = zip(*series, strict=True)
    sizes = np.array([len(each) for each in times])
    return Samples(labels, sizes, np.concatenate(times) * 1.0, np.concatenate(values) * 1.0), truth


def sites_of(samples):
    return np.array([int(labels["site"]) for labels in samples.labels])


@pytest.mark.parametrize("rate", [0.2, 5, 2000])
@pytest.mark.parametrize("every", [15, 60])
@pytest.mark.parametrize("live", [False, True], ids=["history", "just after the slot"])
def test_figures_are_close_to_the_truth_and_seldom_missing(every, rate, live):
    draw, ratios, missing, tasks = np.random.default_rng(every), [], [], []
    for end in range(1800, 6000, 600) if live else [6000]:
        samples, truth = fleet(draw, every, rate, end + 30 if live else SECONDS)
        slots = range(end - SLOT if live else 600, end, SLOT)
        assert not is_gauge(samples)
        samples, copies = CopyFinder("site").merge(samples, sites_of(samples))
        assert copies == {site: {"prometheus_replica"} for site in range(1, SITES, 2)}
        timeline = Timeline(samples, sites_of(samples), slots, None)
        found = figures_of_counters(None, timeline, 0, by_server=False, may_start_late=False)
        made = truth[:, slots.start : slots.stop].reshape(SITES, -1, SLOT).sum(axis=2)
        lacking = np.any(list(found.faults.values()), axis=0)
        ratios, missing, tasks = (
            [*ratios, *(found.tasks / made)[~lacking]],
            [*missing, *lacking.flat],
            [*tasks, *made.flat],
        )
    # A scrape does not show on which side of an edge its tasks came, nor how long a pod outlived it.
    allowed = every / SLOT / 2 + 3 * np.sqrt(2 * every * rate) / np.mean(tasks)
    assert np.mean(missing) < 0.02
    assert np.abs(np.array(ratios) - 1).max() < allowed + 0.01
    assert abs(np.mean(ratios) - 1) < allowed / 10
