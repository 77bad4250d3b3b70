"""Nearest-site routing: which running site serves each site's users, and the load that this puts on it."""

from collections.abc import Mapping

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.errors import InvalidInput, shorten, unknown
from coerr.model.location import estimated_rtt_ms
from coerr.model.utility import Load

CLOUD = -1


class Network:
    """Matrices have a row for the users' site and a column for the site that serves them."""

    def __init__(self, coordinates: FloatArray, rtt_ms: FloatArray, saving: FloatArray) -> None:
        """`saving` is what a task saves at its own site, in seconds."""
        self.coordinates, self.rtt_ms, self.saving = coordinates, rtt_ms, saving
        # In seconds. It is infinite where the cloud is as good, and least at the site itself.
        self.detour = np.where(rtt_ms / 1000 < saving[:, None], rtt_ms / 1000, np.inf)
        np.fill_diagonal(self.detour, -1)

    def routes(self, running: BoolArray) -> IntArray:
        """The site that serves each site's users, or CLOUD. `running` may have a row for each of several rentals."""
        detour = np.where(running[..., None, :], self.detour, np.inf)
        return np.where(detour.min(axis=-1) < np.inf, detour.argmin(axis=-1), CLOUD)

    def saving_at(self, users: IntArray, hosts: IntArray) -> FloatArray:
        """What a task of these sites' users saves at these other sites."""
        return np.asarray(self.saving[users] - self.detour[users, hosts])

    def pooled(self, own: Load, routes: IntArray) -> Load:
        """The load at each running site, from that of each site's own users. Other sites get none.

        The demand of a pool's members is taken to rise and fall together. So each is given its mean, and a part of
        the spare capacity in proportion to its spread. With known demand that is exact.
        """
        sites, is_served = np.arange(len(routes)), routes != CLOUD
        host, visits = np.where(is_served, routes, sites), is_served & (routes != sites)
        mean, spread = own.mean_and_spread(len(routes))
        mean, spread = mean * is_served, spread * is_served

        def by_host(values: FloatArray) -> FloatArray:
            return np.bincount(host, values, len(routes)).astype(np.float64)

        load, visitors = by_host(mean), by_host(mean * visits)
        share = _ratio(mean, load[host])
        share_of_spare = np.where(by_host(spread)[host] > 0, _ratio(spread, by_host(spread)[host]), share)
        order = host.argsort(kind="stable")
        hosts, first = np.unique(host[order], return_index=True)

        def served(capacity: FloatArray) -> FloatArray:
            table = capacity.reshape(len(routes), -1)
            spare = table[host] - load[host, None]
            parts = mean[:, None] + spare * np.where(spare > 0, share_of_spare[:, None], share[:, None])
            pools = np.zeros(table.shape)
            pools[hosts] = np.add.reduceat(own.served(np.maximum(parts, 0))[order], first)
            return pools.reshape(capacity.shape)

        saved = by_host(mean * np.where(visits, self.saving_at(sites, host), 0))
        return Load(served, _ratio(visitors, load), _ratio(saved, visitors))


def known_load(network: Network | None, running: BoolArray, demand: FloatArray) -> Load:
    """Without a network, each site has its own users alone. With one, a site with no figure adds nothing."""
    if network is None:
        return Load.known(demand)
    return network.pooled(Load.known(np.nan_to_num(demand)), network.routes(running))


def round_trips(
    coordinates: FloatArray, measured: Mapping[str, Mapping[str, float]], position: Mapping[str, int]
) -> FloatArray:
    """In milliseconds: measured in this direction, or else in the other, or else estimated, or else infinite."""
    given = np.full((len(position), len(position)), np.nan)
    for site, row in measured.items():
        if site not in position:
            raise unknown(f"rtt_ms.{shorten(site)}", "site", site, position)
        if other := next((other for other in row if other not in position), None):
            raise unknown(f"rtt_ms.{site}.{shorten(other)}", "site", other, position)
        if row.get(site):
            raise InvalidInput(f"rtt_ms.{site}.{site}", "a site has no round trip to itself; remove it, or give 0")
        given[position[site], [position[other] for other in row]] = list(row.values())
    for fallback in (given.T.copy(), estimated_rtt_ms(coordinates, coordinates), np.inf):
        given = np.where(np.isnan(given), fallback, given)
    np.fill_diagonal(given, 0)
    return given


def _ratio(part: FloatArray, whole: FloatArray) -> FloatArray:
    return np.asarray(part / np.where(whole > 0, whole, 1))
