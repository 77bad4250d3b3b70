"""A policy with its rows in memory."""

import numpy as np

from coerr.learning.cells import CellStats, CellTable
from coerr.learning.policy import Evidence, Policy
from coerr.model.arrays import FloatArray, IntArray


class Learner:
    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.table = CellTable(policy.width)

    def stats(self, contexts: FloatArray) -> CellStats:
        """The current row of every site, where sites are filed under their positions."""
        return self.table.get(np.arange(len(contexts)), self.policy.cells(contexts))

    def learn(self, evidence: Evidence, keys: IntArray | None = None) -> None:
        """Fold in one report. Sites are filed under `keys`, or else under their positions."""
        sites = evidence.sites if keys is None else keys
        cells = self.policy.cells(evidence.contexts)
        self.table.put(sites, cells, self.policy.learn(self.table.get(sites, cells), evidence))
