"""Imputation on real and simulated tables, against the column means and scikit-learn."""

import numpy as np
import prince
import pytest
from numpy.testing import assert_allclose
from sklearn import datasets
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, SimpleImputer

import denoiser_nb as dn
from denoiser_nb.core.simulation import hide, imputation_error, poisson_table
from denoiser_nb.interfaces.datasets import on_disk

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore:GSURE's choice"
)

REAL = {
    "iris": datasets.load_iris().data,
    "wine": datasets.load_wine().data,
    "breast cancer": datasets.load_breast_cancer().data,
    "diabetes": datasets.load_diabetes().data,
    "digits": datasets.load_digits().data[:500],
    "decathlon": prince.datasets.load_decathlon().to_numpy(float),
    "energy mix": prince.datasets.load_energy_mix().to_numpy(float),
    "elections": prince.datasets.load_french_elections().to_numpy(float),
    "premier league": prince.datasets.load_premier_league().to_numpy(float),
}
if on_disk("impactfactor.rda"):
    REAL["impact factors"] = dn.load_impactfactor().to_numpy()


def error(complete, X, gappy_tables):
    return np.mean([imputation_error(complete(gappy), X, gappy) for gappy in gappy_tables])


def test_impute_beats_its_peers_on_real_tables():
    ratios = {}
    for name, X in REAL.items():
        gappy = [hide(X, 0.2, seed) for seed in range(1 if X.size > 10_000 else 3)]
        ours = error(lambda table: dn.impute(table).completed, X, gappy)
        assert ours < error(SimpleImputer().fit_transform, X, gappy), name
        ratios[name] = ours / error(IterativeImputer().fit_transform, X, gappy)
    assert max(ratios.values()) < 1.05, ratios
    assert np.exp(np.mean(np.log(list(ratios.values())))) < 0.9, ratios


@pytest.mark.parametrize("name", [name for name in REAL if name != "digits"])
def test_imputeada_is_never_much_worse_than_the_means(name):
    gappy = [hide(REAL[name], 0.2, seed=0)]
    ours = error(lambda table: dn.imputeada(table).completed, REAL[name], gappy)
    assert ours < 1.1 * error(SimpleImputer().fit_transform, REAL[name], gappy)


def missing_at_random(X):
    gappy = X.copy()
    for j in range(1, X.shape[1], 2):
        gappy[X[:, j - 1] > np.quantile(X[:, j - 1], 0.6), j] = np.nan
    return gappy


def missing_blocks(X):
    gappy, rows, p = X.copy(), np.random.default_rng(0).permutation(len(X)), X.shape[1]
    gappy[rows[: len(X) // 3], : p // 2] = gappy[rows[-len(X) // 4 :], -p // 3 :] = np.nan
    return gappy


@pytest.mark.parametrize("remove", [lambda X: hide(X, 0.7, seed=0), missing_at_random, missing_blocks])
@pytest.mark.parametrize("name", ["wine", "breast cancer", "simulated"])
def test_impute_holds_up_under_hard_patterns(name, remove):
    X = dn.lrsim(80, 40, 3, 3, random_state=0).X if name == "simulated" else REAL[name]
    gappy = [remove(X)]
    ours = error(lambda table: dn.impute(table).completed, X, gappy)
    assert ours < error(SimpleImputer().fit_transform, X, gappy)
    assert ours < 1.05 * error(IterativeImputer().fit_transform, X, gappy)


def test_impute_follows_a_change_of_units_in_each_column():
    gappy, factors = hide(REAL["wine"], 0.2, seed=0), np.geomspace(1e-100, 1e100, 13) * (-1) ** np.arange(13)
    assert_allclose(
        dn.impute((gappy + 32) * factors).completed / factors - 32, dn.impute(gappy).completed, atol=1e-7
    )


def test_bounds_hold_imputed_values_and_spare_observed_ones():
    gappy = hide(REAL["iris"], 0.2, seed=0)
    completed, missing = dn.impute(gappy, bounds=(2, [6, 6, 6, None])).completed, np.isnan(gappy)
    assert (completed[missing].min(), completed[missing].max()) == (2, 6)
    assert (completed[~missing] == gappy[~missing]).all()


@pytest.mark.parametrize("method", [dn.impute, dn.imputeada, dn.imputecount, dn.denoise])
def test_an_empty_row_gets_the_column_means_with_a_warning(method):
    gappy = hide(poisson_table(40, 8, 2, 20, seed=0)[0], 0.1, seed=0)
    gappy[5] = np.nan
    with pytest.warns(dn.DenoiserWarning, match="row 5") as caught:
        fit = method(gappy)
    assert caught[0].filename == __file__
    assert_allclose(fit.completed[5], np.nanmean(gappy, axis=0))


def test_a_run_that_does_not_settle_says_so():
    gappy = hide(dn.lrsim(60, 20, 3, 4, random_state=0).X, 0.5, seed=0)
    with pytest.warns(dn.DenoiserWarning, match="did not converge in 3 "):
        assert not dn.imputeada(gappy, lam=0.05, gamma=1, max_iter=3).converged
    with pytest.warns(dn.DenoiserWarning, match="ran away"):
        assert not dn.imputeada(gappy, lam=0.03, gamma=5).converged


@pytest.mark.parametrize("method", ["gsure", "cv"])
def test_the_final_fit_is_the_minimum_that_was_tuned(method):
    X = dn.lrsim(60, 20, 3, 4, random_state=0).X
    gappy = hide(X, 0.3, seed=0)
    fit = dn.imputeada(gappy, gamma=50, method=method)  # so hard a shrinker has several minima
    assert imputation_error(fit.completed, X, gappy) < 1.2 * fit.cv_error < 0.6


def test_given_parameters_are_held_exactly():
    gappy = hide(REAL["iris"], 0.2, seed=0)
    for lam in np.linspace(2, 9, 20):
        assert dn.imputeada(gappy, lam=lam, gamma=1.3).lam == lam


def test_threads_do_not_change_the_answer():
    gappy = hide(dn.lrsim(300, 40, 3, 2, random_state=0).X, 0.2, seed=0)
    assert_allclose(dn.impute(gappy, n_jobs=2).completed, dn.impute(gappy).completed, atol=1e-10)


def test_a_noiseless_table_is_completed_exactly():
    mu = dn.lrsim(40, 25, 2, 1, random_state=0).mu
    gappy = hide(mu, 0.3, seed=0)
    for method in dn.impute, dn.imputeada, dn.denoise:
        assert imputation_error(method(gappy).completed, mu, gappy) < 1e-3
