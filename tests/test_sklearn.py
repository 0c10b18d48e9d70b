"""The transformers as scikit-learn estimators."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import denoiser_nb as dn
from denoiser_nb.core.simulation import hide, loss, poisson_table

BOTH = [dn.LowRankDenoiser(), dn.LowRankImputer()]
IRIS = load_iris(as_frame=True)
GAPPY = pd.DataFrame(hide(IRIS.data, 0.15, seed=0), columns=IRIS.data.columns)


@parametrize_with_checks(BOTH)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", BOTH)
def test_new_rows_do_not_affect_one_another(estimator):
    fitted = pickle.loads(pickle.dumps(clone(estimator).fit(GAPPY[::2])))
    new = pd.concat([GAPPY[1:40:2], GAPPY[:1] * np.nan])
    together = fitted.transform(new)
    assert np.isfinite(together).all()
    assert_allclose(together, np.vstack([fitted.transform(new[i : i + 1]) for i in range(len(new))]))


@pytest.mark.parametrize("estimator", BOTH)
def test_frames_out(estimator):
    out = clone(estimator).set_output(transform="pandas").fit_transform(GAPPY.set_axis(range(1000, 1150)))
    assert out.columns.equals(GAPPY.columns) and out.index[0] == 1000
    assert clone(estimator).set_output(transform="polars").fit_transform(
        pl.from_pandas(GAPPY)
    ).columns == list(GAPPY)


def test_grid_search():
    pipeline = make_pipeline(dn.LowRankImputer(), dn.LowRankDenoiser(), LogisticRegression(max_iter=500))
    search = GridSearchCV(
        pipeline, {"lowrankdenoiser__noise": ["equal", "columns"]}, cv=2, error_score="raise"
    )
    assert search.fit(GAPPY, IRIS.target).best_score_ > 0.8


def test_the_imputer_agrees_with_impute_on_its_training_rows():
    assert_allclose(dn.LowRankImputer().fit_transform(GAPPY), dn.impute(GAPPY).completed, atol=0.02)


@pytest.mark.parametrize("noise", ["equal", "columns", "counts", "overdispersed"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_the_denoiser_agrees_with_denoise_on_its_training_rows(noise, turn):
    X = turn(poisson_table(100, 20, 3, 20, seed=0)[0])
    assert_allclose(
        dn.LowRankDenoiser(noise=noise).fit_transform(X), dn.denoise(X, noise=noise).mu_hat, atol=1e-9
    )


def test_the_denoiser_handles_counts_with_gaps():
    X, mu = poisson_table(400, 30, 3, 5, seed=0)
    gappy = hide(X, 0.1, seed=0)
    assert (
        loss(dn.LowRankDenoiser().fit(gappy[:300]).transform(gappy[300:]), mu[300:])
        < loss(X[300:], mu[300:]) / 2
    )


@pytest.mark.parametrize("estimator", BOTH)
@pytest.mark.parametrize("p", [2, 4])
def test_a_column_that_is_empty_in_training_passes_through(estimator, p):
    rows = GAPPY.iloc[:, :p].set_axis(list("abcd")[:p], axis=1).dropna(subset="b")
    with pytest.warns(dn.DenoiserWarning, match="column 'a'"):
        fitted = clone(estimator).fit(rows.assign(a=np.nan))
    assert_allclose(fitted.transform(rows)[:, 0], rows["a"].fillna(0))


@pytest.mark.parametrize("estimator", BOTH)
def test_indicators_and_codes_follow_scikit_learns_imputers(estimator):
    coded, options = (
        GAPPY.assign(whole=IRIS.data.sum(axis=1)).fillna(-999),
        {"missing_values": -999, "add_indicator": True},
    )
    ours, theirs = clone(estimator).set_params(**options).fit(coded), SimpleImputer(**options).fit(coded)
    assert ours.get_feature_names_out().tolist() == theirs.get_feature_names_out().tolist()
    assert_allclose(ours.transform(coded)[:, 5:], theirs.transform(coded)[:, 5:])
    assert_allclose(ours.transform(coded)[:, :5], clone(estimator).fit_transform(coded.replace(-999, np.nan)))
    assert (
        ours.set_output(transform="pandas").transform(coded).columns[-1]
        == "missingindicator_petal width (cm)"
    )


@pytest.mark.parametrize("estimator", BOTH)
def test_float32_and_long_identifiers_are_kept(estimator):
    for single in GAPPY.astype("float32"), GAPPY.to_numpy("float32"):
        assert clone(estimator).fit_transform(single).dtype == np.float32
    keyed = GAPPY.assign(key=2**60 + np.arange(150))
    assert clone(estimator).fit_transform(keyed)[:, -1].tolist() == keyed["key"].tolist()
    assert clone(estimator).set_output(transform="pandas").fit_transform(keyed)["key"].equals(keyed["key"])


@pytest.mark.parametrize("estimator", BOTH)
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_a_date_is_refused_by_name_and_the_fit_is_undone(estimator, container):
    fitted = clone(estimator).fit(GAPPY)
    with pytest.raises(TypeError, match="'visit' is not numeric"):
        fitted.fit(container(GAPPY.assign(visit=pd.date_range("2020", periods=150))))
    with pytest.raises(NotFittedError):
        fitted.transform(GAPPY)


def test_integer_labels_are_labels():
    table = GAPPY.set_axis([3, 2, 1, 0], axis=1)
    imputer = dn.LowRankImputer(bounds=({0: 50}, None)).fit(table)
    assert (imputer.transform(table).max(axis=0) == 50).tolist() == [False, False, False, True]
    assert_allclose(imputer.transform(table[[0, 1, 2, 3]]), imputer.transform(table))


def test_a_robust_denoiser_screens_new_rows():
    X, mu, sigma = dn.lrsim(400, 40, 3, 2, random_state=0)
    spiky = X + 100 * sigma * (np.random.default_rng(0).random(X.shape) < 0.01)
    robust, clean = dn.LowRankDenoiser(robust=True).fit(spiky[:300]), dn.LowRankDenoiser().fit(X[:300])
    best = loss(clean.transform(X[300:]), mu[300:])
    assert loss(clean.transform(spiky[300:]), mu[300:]) > 10 * best
    assert all(loss(robust.transform(rows[300:]), mu[300:]) < 1.1 * best for rows in (spiky, X))


def test_an_empty_row_of_counts_gets_the_column_means():
    X = poisson_table(100, 20, 3, 20, seed=0)[0]
    assert_allclose(dn.LowRankDenoiser(noise="counts").fit(X).transform(X[:1] * np.nan)[0], X.mean(axis=0))
