"""Refining the singular vectors passes the oracle where they have structure, and does no harm where they have none."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.signal import lfilter
from statsmodels.datasets import macrodata

import denoiser_nb as dn
from denoiser_nb.core.simulation import hide, loss, oracle


def clusters(rng, n=600, p=60):
    return 0.7 * rng.normal(size=(6, p))[rng.integers(6, size=n)]


def zeros(rng):
    return rng.normal(size=(100, 4)) @ (rng.normal(size=(4, 600)) * (rng.random((4, 600)) < 0.1))


@pytest.mark.parametrize(
    ("make", "most", "named"), [(clusters, 0.45, "clustered rows"), (zeros, 0.65, "sparse columns")]
)
def test_structure_takes_the_loss_below_the_oracles(make, most, named):
    mu = make(rng := np.random.default_rng(0))
    X = mu + rng.normal(size=mu.shape)
    fit = pickle.loads(pickle.dumps(dn.denoise(X, refine=True)))
    assert loss(fit.mu_hat, mu) < most * loss(oracle(X, mu), mu) and named in fit.reason
    assert fit.rank == dn.denoise(X).rank
    assert_allclose(fit.baseline + fit.U * fit.singular_values @ fit.V.T, fit.mu_hat, atol=1e-10)
    assert_allclose(fit.U.T @ fit.U, np.eye(fit.rank), atol=1e-10)


def test_order_helps_real_time_series_along_either_side():
    series = np.log(macrodata.load_pandas().data.iloc[:, 2:9].to_numpy())
    for mu, ordered in (
        ((series - series.mean(axis=0)) / series.std(axis=0), "rows"),
        (series.T - series.T[:, :1], "columns"),
    ):
        sigma = 0.5 * np.std(mu - mu.mean(axis=0))
        X = mu + np.random.default_rng(0).normal(scale=sigma, size=mu.shape)
        fit = dn.denoise(X, sigma=sigma, ordered=ordered)
        assert loss(fit.mu_hat, mu) < 0.75 * loss(oracle(X, mu), mu) and f"smooth {ordered}" in fit.reason


@pytest.mark.parametrize("shape", [(20, 8), (50, 50), (30, 200), (300, 60)])
@pytest.mark.parametrize("fades", [False, True])
def test_nothing_to_gain_costs_under_three_percent(shape, fades):
    for seed in range(3):
        rng, (n, p) = np.random.default_rng(seed), shape
        sizes = 2 / np.arange(1, p + 1) if fades else np.full(3, 0.7)
        mu = rng.normal(size=(n, len(sizes))) * sizes @ rng.normal(size=(len(sizes), p))
        X = mu + rng.normal(size=shape)
        assert loss(dn.denoise(X, ordered="both").mu_hat, mu) < 1.03 * loss(dn.denoise(X).mu_hat, mu)


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize(
    "noise", ["equal", "columns", "rows", "both", "correlated", "counts", "overdispersed", "known"]
)
def test_every_noise_model_gains_with_and_without_gaps(noise, gaps):
    mu = clusters(rng := np.random.default_rng(0), 300, 40)
    E, options = rng.normal(size=mu.shape), {"noise": noise}
    scales = np.geomspace(0.5, 2, 40) if noise in ("columns", "both", "known") else np.ones(40)
    if noise == "correlated":
        E = lfilter([0.8], [1, -0.6], E, axis=1)
    X = mu + E * scales * (np.geomspace(0.7, 1.4, 300)[:, None] if noise in ("rows", "both") else 1)
    if noise in ("counts", "overdispersed"):
        X = rng.poisson(mu := 4 * np.exp(mu / 2)).astype(float)
    X, options = hide(X, gaps, seed=0), {"sigma": scales} if noise == "known" else options
    refined, plain = dn.denoise(X, refine=True, **options), dn.denoise(X, **options)
    assert loss(refined.mu_hat, mu) < 0.8 * loss(plain.mu_hat, mu)
    assert not gaps or loss(refined.completed, mu) < loss(plain.completed, mu)


def test_noise_simulated_with_the_default_seed_does_not_fool_the_fission():
    mu = np.random.default_rng(1).normal(size=(200, 3)) @ np.random.default_rng(2).normal(size=(3, 50)) / 3
    X = mu + np.random.default_rng(0).normal(size=mu.shape)
    assert loss(dn.denoise(X, refine=True).mu_hat, mu) < 1.01 * loss(dn.denoise(X).mu_hat, mu)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_result_follows_the_units(scale):
    X = clusters(rng := np.random.default_rng(0), 120, 20) + rng.normal(size=(120, 20))
    assert_allclose(
        dn.denoise(X * scale, refine=True).mu_hat / scale, dn.denoise(X, refine=True).mu_hat, atol=1e-6
    )


@pytest.mark.filterwarnings("ignore::denoiser_nb.DenoiserWarning")
def test_tiny_and_degenerate_tables():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        n, p = rng.choice([2, 3, 5, 12, 40], 2)
        X = np.outer(rng.integers(3, size=n), rng.normal(size=p)) + rng.choice(
            [0, 1e-12, 1e-4, 1]
        ) * rng.normal(size=(n, p))
        X[:, 0] = X[:, 0] if seed % 3 else 1
        X[0, -1] = np.nan if seed % 4 == 0 and n > 2 else X[0, -1]
        options = {"sigma": 0.1} if seed % 5 == 0 else {"robust": seed % 7 == 0}
        refined, plain = dn.denoise(X, ordered="both", **options), dn.denoise(X, **options)
        assert (
            np.linalg.norm(refined.mu_hat - plain.mu_hat)
            <= np.linalg.norm(plain.mu_hat - plain.baseline) + 1e-9
        )


def test_what_cannot_be_refined_is_refused():
    with pytest.raises((TypeError, ValueError), match="toarray"):
        dn.denoise(sparse.eye_array(9, format="csr"), refine=True)
    with pytest.raises(ValueError, match="ordered must be"):
        dn.denoise(np.eye(9), ordered=True)
