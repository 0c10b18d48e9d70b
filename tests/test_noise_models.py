"""Unequal noise, counts, outliers and uncertainty, on tables whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer, load_wine

import denoiser_nb as dn
from denoiser_nb.core.simulation import hide, loss, poisson_table

SHAPES = [(300, 40, 4), (40, 300, 4), (20, 200, 2)]


def uneven(setting, seed, spread=20):
    X, mu, sigma = dn.lrsim(*setting, 2, random_state=seed)
    scales = np.random.default_rng(seed).permutation(np.geomspace(1, spread, X.shape[1])) / spread**0.5
    return mu + (X - mu) * scales, mu, sigma * scales


@pytest.mark.parametrize("setting", SHAPES)
def test_unequal_noise_is_nearly_as_easy_as_known_scales(setting):
    ours = known = 0
    for X, mu, scales in (uneven(setting, seed) for seed in range(4)):
        fit = dn.denoise(X)
        assert fit.noise == "columns"
        assert_allclose(np.median(fit.noise_scales / scales), 1, atol=0.05)
        ours, known = ours + loss(fit.mu_hat, mu), known + loss(dn.adashrink(X / scales).mu_hat * scales, mu)
    assert ours < 1.15 * known


@pytest.mark.parametrize("snr", [0.5, 1, 4])
@pytest.mark.parametrize("setting", [*SHAPES, (50, 50, 10), (100, 100, 30)])
def test_equal_noise_costs_nothing(setting, snr):
    sims = [dn.lrsim(*setting, snr, random_state=seed) for seed in range(6)]
    ours, theirs = (
        sum(loss(method(X).mu_hat, mu) for X, mu, _ in sims) for method in (dn.denoise, dn.adashrink)
    )
    assert ours < 1.05 * theirs


def test_a_single_loud_column_is_not_taken_for_signal():
    X, mu, _ = dn.lrsim(300, 30, 3, 2, random_state=0)
    X[:, 4] = mu[:, 4] + 10 * (X - mu)[:, 4]
    fit = dn.denoise(X)
    assert (fit.noise, fit.rank, fit.noise_scales.argmax()) == ("columns", 3, 4)


@pytest.mark.parametrize("share", [0, 0.2])
@pytest.mark.parametrize("mean", [0.5, 20])
@pytest.mark.parametrize("setting", SHAPES[:2])
def test_counts_are_recognised_and_beat_adashrink(setting, mean, share):
    X, mu = poisson_table(*setting, mean, seed=0)
    fit = dn.denoise(hide(X, share, seed=0))
    assert fit.noise == "counts" and fit.mu_hat.min() >= 0
    assert loss(fit.mu_hat, mu) < loss(dn.adashrink(X).mu_hat, mu)


@pytest.mark.parametrize("load", [load_wine, load_breast_cancer])
def test_no_column_swamps_the_rest(load):
    X = load().data
    estimate = dn.denoise(X).mu_hat
    removed = (X - estimate).std(axis=0) / X.std(axis=0)
    assert removed.max() < 0.95 and np.median(removed) > 0.02  # no column is lost, and the fit is not a copy
    assert_allclose(
        dn.denoise(X / X.std(axis=0), noise="columns").mu_hat * X.std(axis=0), estimate, atol=1e-8
    )


@pytest.mark.parametrize(("spread", "share"), [(1, 0), (20, 0), (20, 0.15)])
@pytest.mark.parametrize("setting", SHAPES[:2])
def test_outliers_are_found_and_cost_little(setting, spread, share):
    clean, mu, scales = uneven(setting, 0, spread)
    clean, rng = hide(clean, share, seed=0), np.random.default_rng(5)
    spoiled = (rng.random(mu.shape) < 0.02) & ~np.isnan(clean)
    fit = dn.denoise(clean + spoiled * 20 * scales * rng.choice([-1, 1], mu.shape), robust=True)
    hits, reference = (
        spoiled[fit.outliers["row"], fit.outliers["column"]].sum(),
        loss(dn.denoise(clean).mu_hat, mu),
    )
    assert hits > 0.95 * len(fit.outliers) and hits > 0.95 * spoiled.sum()
    assert loss(fit.mu_hat, mu) < 1.5 * reference
    assert loss(dn.denoise(clean, robust=True).mu_hat, mu) < 1.05 * reference


def test_large_counts_are_not_outliers_but_a_wrong_one_is():
    X, mu = poisson_table(200, 40, 3, 10, seed=0)
    assert loss(dn.denoise(X, robust=True).mu_hat, mu) < 1.05 * loss(dn.denoise(X).mu_hat, mu)
    X[7, 9] += 2000
    assert dn.denoise(X, robust=True).outliers.loc[0, ["row", "column"]].tolist() == [7, 9]


@pytest.mark.parametrize("snr", [1, 8])
@pytest.mark.parametrize("setting", SHAPES)
def test_intervals_cover(setting, snr):
    hits = []
    for seed in range(3):
        X = dn.lrsim(*setting, snr, random_state=seed).X
        gappy = hide(X, 0.2, seed)
        lower, upper = dn.multiple_impute(gappy).interval(0.95)
        assert (lower[~np.isnan(gappy)] == X[~np.isnan(gappy)]).all()
        hits.extend(((lower < X) & (upper > X))[np.isnan(gappy)])
    assert 0.92 < np.mean(hits) < 0.98
