"""Each recursive estimator against its batch formula."""

import numpy as np
import pytest
from pytest import approx

from coerr.learning.cells import CellStats, CellTable
from coerr.learning.estimators import make_estimator
from coerr.model.site_spec import EstimatorSpec


def sample(seed, size=60):
    random = np.random.default_rng(seed)
    offsets = random.uniform(-0.5, 0.5, (size, 2))
    return offsets, 500 + offsets @ [300, -120] + random.normal(0, 20, size)


def fitted(offsets, demand, at, **spec):
    estimator = make_estimator(EstimatorSpec(**spec), offsets.shape[1], "estimator")
    stats = CellStats.zeros(1, estimator.width)
    for offset, value in zip(offsets, demand, strict=True):
        stats = estimator.update(stats, offset[None], np.array([value]))
    assert stats.count[0] == len(demand)
    return estimator.predict(stats, np.array([at]))[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_is_the_sample_mean(seed):
    offsets, demand = sample(seed)
    assert fitted(offsets, demand, [0, 0], name="mean") == approx(demand.mean(), rel=1e-12)


@pytest.mark.parametrize("size", [0, 1, 60])
def test_bayes_is_the_mean_of_the_gamma_posterior(size):
    offsets, demand = sample(0, size)
    shape, rate = 4 * 100 + demand.sum(), 4 + size
    assert fitted(offsets, demand, [0, 0], name="bayes", prior_mean=100, prior_weight=4) == approx(shape / rate)


@pytest.mark.parametrize("forgetting", [1, 0.99, 0.7])
@pytest.mark.parametrize("size", [1, 2, 60])
def test_rls_is_weighted_ridge_regression(forgetting, size):
    offsets, demand = sample(size, size)
    weight = np.sqrt(forgetting ** np.arange(size - 1, -1, -1))
    design = np.vstack([np.column_stack([np.ones(size), offsets]) * weight[:, None], np.sqrt(0.1) * np.eye(3)[1:]])
    batch = np.linalg.lstsq(design, np.append(demand * weight, [0, 0]))[0]
    assert fitted(offsets, demand, [0.3, -0.2], name="rls", forgetting=forgetting) == approx(batch @ [1, 0.3, -0.2])


def test_rls_stays_steady_when_the_context_never_moves():
    assert fitted(np.full((3000, 1), 0.2), np.full(3000, 70.0), [-0.5], name="rls", forgetting=0.5) == approx(70)


def test_rls_never_forecasts_negative_demand():
    assert fitted(np.array([[0.0], [0.4]] * 20), np.array([0.0, 400] * 20), [-0.5], name="rls") == 0


def test_the_table_of_cells_behaves_like_a_dictionary():
    random, table, expected = np.random.default_rng(0), CellTable(1), {}
    for step in range(1, 200):
        sites = random.permutation(30)[:10]
        cells = random.integers(0, 6, 10) * 10**10
        keys = list(zip(sites.tolist(), cells.tolist(), strict=True))
        assert table.get(sites, cells).state[:, 0].tolist() == [expected.get(key, 0) for key in keys]
        values = random.random(10)
        table.put(sites, cells, CellStats(np.full(10, step), values, values[:, None]))
        expected.update(zip(keys, values.tolist(), strict=True))
    assert set(zip(*(part.tolist() for part in table.visited()), strict=True)) == expected.keys()
