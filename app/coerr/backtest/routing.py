"""Where known demand ends up under routing, for many slots at once."""

import numpy as np

from coerr.model.arrays import BoolArray, FloatArray, IntArray
from coerr.model.network import CLOUD, Network
from coerr.model.utility import Load


def routes_by_slot(network: Network, running: BoolArray) -> IntArray:
    """Slot × site. Few slots differ in the sites that run, so each set of sites is routed once."""
    sets, set_of_slot = np.unique(running, axis=0, return_inverse=True)
    return np.array([network.routes(each) for each in sets])[set_of_slot.ravel()]


def at_hosts(routes: IntArray, tasks: FloatArray) -> FloatArray:
    """The tasks of each site's users, added up at the sites that serve them. Sites are on the last axis."""
    sites = tasks.shape[-1]
    first_of_row = np.arange(0, tasks.size, sites).reshape(*tasks.shape[:-1], 1)
    cells, served = first_of_row + np.maximum(routes, 0), tasks * (routes != CLOUD)
    return np.bincount(cells.ravel(), served.ravel(), tasks.size).astype(np.float64).reshape(tasks.shape)


def routed_load(network: Network, routes: IntArray, demand: FloatArray) -> Load:
    """What `Fleet.load` gives for each slot, as one load with a row for each site in each slot."""
    users = np.arange(demand.shape[1])
    visits = (routes != CLOUD) & (routes != users)
    saving = np.where(visits, network.saving_at(np.broadcast_to(users, routes.shape), routes), 0)
    tasks, visitors, saved = (at_hosts(routes, demand * part).ravel() for part in (1, visits, saving))
    share, mean_saving = visitors / np.where(tasks > 0, tasks, 1), saved / np.where(visitors > 0, visitors, 1)
    return Load(Load.known(tasks).served, share, mean_saving)
