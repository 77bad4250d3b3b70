"""From a site's row to its forecast: a base, and clues that correct it.

The base is the week's rhythm times the level of the last few hours. Each clue is another opinion, as its difference
from the base, and the blend is a ridge regression that learns how far to follow each.
"""

from dataclasses import dataclass

import numpy as np

from coerr.learning.plus.clock import Moment
from coerr.learning.plus.memory import CLUES, TINY, Memory, mean_of
from coerr.learning.plus.spread import LEAST_DISPERSION, MOST_DISPERSION
from coerr.model.arrays import FloatArray

FIRST_BLEND = np.array([0.0, 0.0, 0.1, 0.0, 0.3, 0.6, 0.5])  # in the order of `Outlook.of`
FIRST_ERROR = 0.3
_LEVEL_PRIOR = np.array([1.5, 0.6, 0.05])  # in average reports: how firmly each level holds to the slower one
_NOISY_LEVELS = 1.5  # and how much more firmly at a site that is hard to forecast
_LAST_PRIOR = 0.04
_SITE_PRIOR = 60.0  # how firmly a site's blend holds to the one that it is given
_FLEET_PRIOR = 3.0
_BLEND_REPORTS = 300.0
_LEVERAGE = 0.6  # keeps one report with wild clues from settling the blend
_FLOOR = 0.2  # of the base
_NIGHT_NOISE = 0.12  # of the average: errors do not shrink to nothing along with the forecast
_NOISE_POWER = 0.65
_ERROR_REPORTS = np.array([200.0, 20.0])
_ERROR_PRIORS = (1.0, 8.0)
_WORST_ERROR = 4.0
_MEAN_TO_DEVIATION = 1.25  # a bell's standard deviation over its mean absolute one
_BURSTS = 0.2  # that ratio grows when demand comes in bursts

_ROWS, _COLUMNS = np.triu_indices(CLUES)
_SQUARE = np.zeros((CLUES, CLUES), dtype=np.int64)
_SQUARE[_ROWS, _COLUMNS] = _SQUARE[_COLUMNS, _ROWS] = np.arange(len(_ROWS))
_IDENTITY = np.eye(CLUES)


@dataclass(frozen=True)
class Outlook:
    """Roots, one per site."""

    average: FloatArray
    settled: FloatArray  # the rhythm at the level of the last few days
    base: FloatArray
    clues: FloatArray  # site × clue

    @classmethod
    def of(
        cls, memory: Memory, at: Moment, average: FloatArray, rhythm: FloatArray, steps: FloatArray, effect: FloatArray
    ) -> "Outlook":
        days, hours, slot = steps.cumprod(axis=1).T * rhythm
        clues = np.empty((len(rhythm), CLUES))
        clues[:, 0] = average - hours  # there is no rhythm
        clues[:, 1] = mean_of(memory.last, average, _LAST_PRIOR) - hours  # nor any, but bursts go on
        clues[:, 2] = rhythm - hours  # the level will return to normal
        clues[:, 3] = days - hours  # it will return to that of the last few days
        clues[:, 4] = slot - hours  # it will stay as in the last slot
        clues[:, 5] = hours * memory.lately[:, at.part]  # this time of day will be as it has been lately
        clues[:, 6] = days * effect  # the contexts tell
        return cls(average, days, hours, clues)

    def root(self, blend: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(self.base + (blend * self.clues).sum(axis=1), _FLOOR * self.base))

    def noise_scale(self, root: FloatArray) -> FloatArray:
        """What errors are measured against."""
        average = self.average + TINY
        return np.asarray(average * (root / average + _NIGHT_NOISE) ** _NOISE_POWER)


def usual_error(memory: Memory, prior: float = FIRST_ERROR) -> FloatArray:
    return mean_of(memory.errors[:, :, 0], prior, _ERROR_PRIORS[0])


def level_steps(memory: Memory, average: FloatArray, error: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Site × level: each level over the slower one before it, and how much of it rests on reports, from 0 to 1."""
    prior = (average * (1 + _NOISY_LEVELS * error**2))[:, None] * _LEVEL_PRIOR + TINY
    seen, expected = memory.levels[:, 0], memory.levels[:, 1]
    total = expected + prior
    from_reports, from_slower = seen / total + TINY, prior / total
    steps, slower = np.empty(prior.shape), np.ones(len(prior))
    for level in range(steps.shape[1]):
        steps[:, level] = from_reports[:, level] / slower + from_slower[:, level]
        slower *= steps[:, level]
    return steps, expected / total


def fleet_blend(memory: Memory) -> FloatArray:
    return _ridge(memory.products.sum(axis=0)[None], memory.targets.sum(axis=0)[None], FIRST_BLEND, _FLEET_PRIOR)


def site_blends(memory: Memory, prior: FloatArray) -> FloatArray:
    return _ridge(memory.products, memory.targets, prior, _SITE_PRIOR)


def _ridge(products: FloatArray, targets: FloatArray, prior: FloatArray, firmness: float) -> FloatArray:
    matrix = products[:, _SQUARE] + firmness * _IDENTITY
    return np.asarray(np.linalg.solve(matrix, (targets + firmness * prior)[:, :, None])[:, :, 0], dtype=np.float64)


def dispersion_of(memory: Memory, outlook: Outlook, root: FloatArray, error: FloatArray) -> FloatArray:
    """The spread that the site's recent errors imply for this forecast."""
    recent = mean_of(memory.errors[:, :, 1], error, _ERROR_PRIORS[1])
    square = np.minimum((recent * outlook.noise_scale(root) / (root + TINY)) ** 2, MOST_DISPERSION)
    return np.minimum(square * (1 + _BURSTS * square) + LEAST_DISPERSION, MOST_DISPERSION)


def learn_blend(memory: Memory, outlook: Outlook, seen: FloatArray, trust: FloatArray) -> None:
    size = np.sqrt(outlook.noise_scale(outlook.base) ** 2 + _LEVERAGE * (outlook.clues**2).sum(axis=1))
    clues = outlook.clues / size[:, None]
    weighted, kept = clues * trust[:, None], 1 - trust[:, None] / _BLEND_REPORTS
    memory.products[:] = kept * memory.products + weighted[:, _ROWS] * clues[:, _COLUMNS]
    memory.targets[:] = kept * memory.targets + weighted * ((seen - outlook.base) / size)[:, None]


def error_size(outlook: Outlook, root: FloatArray, seen: FloatArray) -> FloatArray:
    return np.minimum(_MEAN_TO_DEVIATION * np.abs(seen - root) / outlook.noise_scale(root), _WORST_ERROR)


def learn_errors(memory: Memory, size: FloatArray, trust: FloatArray) -> None:
    memory.errors *= (1 - trust[:, None] / _ERROR_REPORTS)[:, None]
    memory.errors[:, 0] += (trust * size)[:, None]
    memory.errors[:, 1] += trust[:, None]
