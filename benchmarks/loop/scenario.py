"""Made-up sites and demand: a ramp that comes every day, and a surge that comes only today."""

import math
from dataclasses import dataclass

import numpy as np

from coerr.model.arrays import FloatArray
from coerr.model.slots import format_time

MINUTE, DAY = 60, 86_400
REQUESTS_PER_VM = 2  # a second. Low, so that one small machine can carry every arm
SAVING_MS = 80

CALM_RATES = {"fra": 5.0, "lhr": 3.0, "ams": 0.4, "zrh": 0.3, "iad": 6.0, "ewr": 0.4}  # requests a second
SITES = tuple(CALM_RATES)
LARGE_SITES = ("fra", "lhr", "iad")
RTT_MS = {  # across the Atlantic, a neighbour is no better than the cloud
    "fra": {"lhr": 15, "ams": 8, "zrh": 7},
    "lhr": {"ams": 9, "zrh": 17},
    "ams": {"zrh": 14},
    "iad": {"ewr": 7},
}

_RAMP_SITES, _SURGE_SITE = ("fra", "lhr", "ams", "zrh"), "iad"
_PEAK = 3  # times the calm rate, for both the ramp and the surge
_RAMP_SECONDS, _SURGE_EDGE_SECONDS = 90, 20
_NOISE, _NOISE_MEMORY = 0.05, 0.8  # its standard deviation, and its correlation from one minute to the next


def round_trip(home: str, site: str) -> float:
    return 0 if home == site else RTT_MS.get(home, {}).get(site) or RTT_MS.get(site, {}).get(home, math.inf)


def nearest_first(home: str) -> list[str]:
    """The sites that serve these users better than the cloud does."""
    return sorted((site for site in SITES if round_trip(home, site) < SAVING_MS), key=lambda s: round_trip(home, s))


@dataclass(frozen=True)
class Scenario:
    """Times are Unix seconds. Load runs from `launch`, and is measured from `start` to `end`."""

    launch: int
    start: int
    end: int
    history_days: int
    seed: int

    @property
    def ramp(self) -> int:
        return self._minute_at(2 / 13)

    @property
    def surge(self) -> int:
        return self._minute_at(5 / 13)

    @property
    def surge_end(self) -> int:
        return self._minute_at(8 / 13)

    def _minute_at(self, share: float) -> int:
        return self.start + MINUTE * round(share * (self.end - self.start) / MINUTE)

    def rates(self, site: str, times: FloatArray) -> FloatArray:
        rates = CALM_RATES[site] * np.exp(self._noise(site, times))
        if site in _RAMP_SITES:  # it stays high for ten hours, and falls over two
            corners = [0, _RAMP_SECONDS, 10 * 3600, 12 * 3600]
            rates *= np.interp((times - self.ramp) % DAY, corners, [1, _PEAK, _PEAK, 1])
        if site == _SURGE_SITE:  # the seed decides where in a slot it begins, since that matters to coerr
            delay = np.random.default_rng(self.seed).uniform(0, MINUTE - _SURGE_EDGE_SECONDS)
            corners = [
                self.surge,
                self.surge + _SURGE_EDGE_SECONDS,
                self.surge_end,
                self.surge_end + _SURGE_EDGE_SECONDS,
            ]
            rates *= np.interp(times - delay, corners, [1, _PEAK, _PEAK, 1])
        return rates

    def _noise(self, site: str, times: FloatArray) -> FloatArray:
        """Drawn backwards from the end, so that a seed gives the same measured minutes whenever the run starts."""
        minutes = np.arange(self.end, self.launch - self.history_days * DAY - 2 * MINUTE, -MINUTE)
        noise = np.random.default_rng([self.seed, SITES.index(site)]).normal(0, _NOISE, len(minutes))
        for index in range(1, len(noise)):
            noise[index] = _NOISE_MEMORY * noise[index - 1] + math.sqrt(1 - _NOISE_MEMORY**2) * noise[index]
        return np.interp(times, minutes[::-1], noise[::-1])

    def arrivals(self) -> list[tuple[float, str]]:
        """Each request's time and home site, in order.

        Each falls at random within its own share of the time. Poisson arrivals at these low rates would be far noisier
        than real traffic, and would make an autoscaler that looks at 15 seconds rent too much.
        """
        seconds, requests = np.arange(self.launch, self.end + 1.0), []
        for number, site in enumerate(SITES):
            total = np.append(0, np.cumsum(self.rates(site, seconds[:-1] + 0.5)))
            count = int(total[-1])
            marks = total[-1] - np.arange(count) - np.random.default_rng([self.seed, number, 1]).random(count)
            requests += [(time, site) for time in np.interp(marks, total, seconds).tolist()]
        return sorted(requests)

    def history(self) -> str:
        """CSV of each site's own requests by the minute, up to the launch."""
        last = self.launch // MINUTE * MINUTE
        seconds = np.arange(last - self.history_days * DAY, last) + 0.5
        counts = np.column_stack([self.rates(site, seconds).reshape(-1, MINUTE).sum(axis=1) for site in SITES])
        rows = zip(seconds[::MINUTE].tolist(), counts.round().astype(int).tolist(), strict=True)
        lines = [",".join([format_time(int(time)), *map(str, row)]) for time, row in rows]
        return "\n".join([",".join(["time", *SITES]), *lines]) + "\n"
