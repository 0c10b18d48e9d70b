"""Risk estimates against finite differences, simulation and brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import denoiser_nb as dn
from denoiser_nb.core.simulation import hide, loss, oracle


def finite_difference_sure(estimate, X, step):
    observed, div = ~np.isnan(X), 0
    for cell in zip(*np.nonzero(observed), strict=True):
        nudge = np.zeros(X.shape)
        nudge[cell] = step
        div += (estimate(X + nudge) - estimate(X - nudge))[cell] / (2 * step)
    return np.sum((X - estimate(X))[observed] ** 2) - observed.sum() + 2 * div


rng = np.random.default_rng(0)
TABLES = {
    "tall": rng.normal(size=(8, 4)),
    "wide": rng.normal(size=(4, 8)),
    "square": rng.normal(size=(5, 5)),
    "tied": np.diag([3.0, 3, 3, 1, 1]),
    "low rank": rng.normal(size=(7, 2)) @ rng.normal(size=(2, 5)),
    "zero column": rng.normal(size=(7, 4)) * [1, 1, 0, 1],
}


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("name", TABLES)
def test_divergence_equals_finite_differences(name, center):
    options = {"lam": 1.4, "gamma": 2.3, "center": center}
    expected = finite_difference_sure(lambda X: dn.adashrink(X, **options).mu_hat, TABLES[name], 1e-5)
    assert_allclose(dn.sure_risk(TABLES[name], sigma=1, **options), expected, atol=1e-5)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("name", ["tall", "wide"])
def test_divergence_with_missing_cells_equals_finite_differences(name, center, scale):
    X, options = (
        hide(TABLES[name], 0.15, seed=3),
        {"lam": 1.7, "gamma": 1.5, "center": center, "scale": scale},
    )
    expected = finite_difference_sure(lambda X: dn.imputeada(X, tol=1e-12, **options).mu_hat, X, 1e-5)
    assert np.isnan(X).any()
    assert_allclose(dn.sure_missing(X, sigma=1, **options), expected, atol=1e-4)


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("shape", [(20, 8), (8, 20)])
def test_sure_is_unbiased(shape, center):
    _, mu, sigma = dn.lrsim(*shape, 2, 1, random_state=0)
    options, gaps = {"lam": 0.45, "gamma": 2, "center": center}, []
    for X in mu + sigma * np.random.default_rng(1).normal(size=(800, *shape)):
        gaps.append(
            dn.sure_risk(X, sigma=sigma, **options) - np.sum((dn.adashrink(X, **options).mu_hat - mu) ** 2)
        )
    assert abs(np.mean(gaps)) < 3 * np.std(gaps) / np.sqrt(len(gaps))


def textbook_risk(X, lams, gamma, sigma):
    """The paper's formulas with n - 1 rows. GSURE is infinite where it uses over 90% of the freedom."""
    N, p = len(X) - 1, X.shape[1]
    d = np.linalg.svd(X - X.mean(axis=0), compute_uv=False)[: min(N, p)]
    t = np.minimum(np.asarray(lams)[:, None] / d, 1) ** gamma
    coupling = 2 * d**2 * (1 / (d[:, None] ** 2 - d**2 + np.diag(np.full(len(d), np.inf)))).sum(axis=1)
    div = np.sum((t < 1) * (1 + (gamma - 1) * t) + (abs(N - p) + coupling) * (1 - t), axis=1)
    rss = np.sum((d * t) ** 2, axis=1)
    if sigma is not None:
        return rss + 2 * sigma**2 * div
    return np.where(div <= 0.9 * N * p * (1 + 1e-9), rss / np.maximum(1 - div / (N * p), 0.01) ** 2, np.inf)


@pytest.mark.parametrize("method", ["gsure", "sure"])
@pytest.mark.parametrize("setting", [(40, 15, 3, 1), (15, 40, 3, 4), (30, 30, 5, 0.7), (60, 20, 10, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_no_point_of_a_dense_grid_beats_the_minimum(setting, method, seed):
    X, _, sigma = dn.lrsim(*setting, random_state=seed)
    sigma = sigma if method == "sure" else None
    fit = dn.adashrink(X, method=method, sigma=sigma)
    on_grid = min(
        textbook_risk(X, np.geomspace(1e-3, 2, 3000), g, sigma).min() for g in np.arange(10, 51) / 10
    )
    assert textbook_risk(X, [fit.lam], fit.gamma, sigma)[0] <= on_grid * (1 + 1e-7)


@pytest.mark.parametrize("snr", [1, 4])
@pytest.mark.parametrize("setting", [(20, 200, 3), (50, 50, 5), (200, 20, 3), (500, 200, 10)])
def test_adashrink_is_within_a_tenth_of_the_oracle(setting, snr):
    sims = [dn.lrsim(*setting, snr, random_state=seed) for seed in range(10)]
    ours = np.mean([loss(dn.adashrink(X).mu_hat, mu) for X, mu, _ in sims])
    assert ours < 1.1 * np.mean([loss(oracle(X, mu), mu) for X, mu, _ in sims])


@pytest.mark.parametrize(
    "method", [dn.optishrink, dn.isa, dn.adashrink, lambda X: dn.adashrink(X, method="sure")]
)
def test_a_high_rank_does_not_inflate_sigma(method):
    X, _, sigma = dn.lrsim(100, 250, 60, 20, random_state=0)
    assert_allclose(method(X).sigma, sigma, rtol=0.1)
