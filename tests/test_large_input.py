"""Sparse and Dask input give the dense answers, without being made dense."""

import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
import pytest
from dask.distributed import Client
from numpy.testing import assert_allclose
from scipy import sparse

import denoiser_nb as dn
from denoiser_nb.core import spectrum
from denoiser_nb.core.simulation import poisson_table

STORES = {"csr": sparse.csr_array, "coo": sparse.coo_matrix, "dask": partial(da.from_array, chunks=(37, 17))}
GAUSSIAN = [
    dn.optishrink,
    dn.adashrink,
    partial(dn.adashrink, method="qut", center=False),
    dn.isa,
    dn.denoise,
]
COUNTS = [
    partial(dn.isa, noise="binomial"),
    partial(dn.isa, transformation="ca", k=2),
    dn.regularized_ca,
    dn.denoise,
]


def gaussian(offset=0):
    X, _, sigma = dn.lrsim(120, 30, 3, 2, random_state=0)
    return X / sigma + offset * np.linspace(1, 2, 30)


TABLES = {
    "plain": (gaussian(), GAUSSIAN),
    "huge means": (gaussian(1e6), GAUSSIAN[:2] + GAUSSIAN[3:]),
    "mostly zeros": (gaussian() * (np.abs(gaussian()) > 2), GAUSSIAN),
    "unequal": (gaussian() * np.geomspace(1, 100, 30), [dn.denoise]),
    "noiseless": (dn.lrsim(120, 30, 3, 2, random_state=0).mu, GAUSSIAN),
    "pure noise": (np.random.default_rng(0).normal(size=(120, 30)), [dn.isa]),
    "counts": (np.pad(poisson_table(120, 30, 3, 2, seed=0)[0], 1), COUNTS),
}


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("name", TABLES)
def test_results_equal_the_dense_ones(name, store, turn):
    X, methods = TABLES[name]
    X = turn(X - X.mean(axis=0)) + 1e6 if name == "huge means" and turn is np.transpose else turn(X)
    for method in methods:
        dense, other = method(X), method(STORES[store](X))
        assert isinstance(other.mu_hat, da.Array if store == "dask" else np.ndarray)
        assert other.rank == dense.rank
        assert_allclose(other.mu_hat, dense.mu_hat, rtol=0, atol=1e-8)
        for field in ("U", "singular_values", "V") if isinstance(dense, dn.Fit) else ("row_coordinates",):
            assert_allclose(getattr(other, field), getattr(dense, field), atol=1e-7)


@pytest.mark.parametrize(("method", "most"), [(dn.adashrink, 2), (dn.denoise, 6), (dn.regularized_ca, 7)])
def test_dask_is_read_a_few_times_and_mu_hat_is_lazy(method, most):
    reads = []
    X = TABLES["counts" if method is dn.regularized_ca else "unequal"][0]

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    fit = method(da.from_array(X, chunks=(25, -1)).map_blocks(read, meta=np.empty((0, 0))))
    before = len(reads)
    assert isinstance(fit.mu_hat, da.Array) and len(reads) == before
    assert 0 < reads.count((2, 0)) <= most


def test_on_a_two_worker_cluster():
    X, counts = gaussian(1e6), TABLES["counts"][0]
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        assert_allclose(
            dn.denoise(STORES["dask"](X)).mu_hat.compute(), dn.denoise(X).mu_hat, rtol=0, atol=1e-8
        )
        assert_allclose(
            dn.regularized_ca(STORES["dask"](counts)).eigenvalues, dn.regularized_ca(counts).eigenvalues
        )


def test_a_large_dask_table_is_thinned_chunk_by_chunk(monkeypatch):
    monkeypatch.setattr("denoiser_nb.thinning.ENOUGH_CELLS", 0)
    X = poisson_table(2000, 30, 3, 5, seed=0)[0]
    lazy, dense = (
        dn.estim_delta(table, transformation="ca").msep for table in (da.from_array(X, (500, 30)), X)
    )
    assert_allclose(lazy, dense, rtol=0.1)


def test_sparse_input_is_not_made_dense():
    rng = np.random.default_rng(0)
    X = sparse.csr_array(
        (np.ones(100_000), (rng.integers(50_000, size=100_000), rng.integers(400, size=100_000)))
    )
    tracemalloc.start()
    for method in partial(dn.regularized_ca, max_rank=5), partial(dn.optishrink, max_rank=5):
        method(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 50_000 * 400 / 4


@pytest.mark.parametrize("store", [np.asarray, *STORES.values()])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_the_truncated_solver_equals_the_full_one(monkeypatch, store, turn):
    X = turn(poisson_table(150, 60, 3, 5, seed=0)[0])
    methods = [
        partial(dn.optishrink, sigma=2, max_rank=3),
        partial(dn.adashrink, lam=50, gamma=2, max_rank=3),
        partial(dn.regularized_ca, delta=0.4, max_rank=3),
    ]
    expected = [method(X).mu_hat for method in methods]
    monkeypatch.setattr(spectrum, "GRAM_LIMIT", 10)
    monkeypatch.setattr(spectrum, "LANCZOS_FROM", 10)
    monkeypatch.setattr(spectrum, "gram_spectrum", None)
    for method, mu_hat in zip(methods, expected, strict=True):
        assert_allclose(method(store(X)).mu_hat, mu_hat, atol=1e-8)


def test_delta_is_tuned_without_a_gram_matrix_when_both_sides_are_large():
    rng = np.random.default_rng(0)
    rows = rng.integers(40_000, size=800_000)
    columns = np.where(
        rng.random(len(rows)) < 0.7,
        2 * rng.integers(15_000, size=len(rows)) + rows % 2,
        rng.integers(30_000, size=len(rows)),
    )
    tracemalloc.start()
    ca = dn.regularized_ca(sparse.csr_array((np.ones(len(rows)), (rows, columns))), max_rank=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e8 and ca.rank == 1
    assert abs(np.corrcoef(ca.row_coordinates[0], np.arange(40_000) % 2)[0, 1]) > 0.9


def test_what_is_too_large_is_refused():
    X = sparse.csr_array(([9.0, 5, 1], ([0, 1, 2], [0, 1, 2])), shape=(1_000_000, 500_000))
    with pytest.raises(ValueError, match="both sides are too large.*max_rank"):
        dn.adashrink(X)
    fit = dn.truncate(X, k=2, center=False)
    assert_allclose(fit.singular_values, [9, 5])
    with pytest.raises(ValueError, match="too big for memory"):
        _ = fit.mu_hat


@pytest.mark.parametrize("store", STORES)
def test_what_needs_a_dense_table_says_so(store):
    for method in (
        dn.impute,
        dn.imputeada,
        dn.imputecount,
        dn.multiple_impute,
        partial(dn.denoise, robust=True),
    ):
        with pytest.raises(TypeError, match="dense table in memory"):
            method(STORES[store](np.ones((40, 20))))
    X = gaussian()
    X[50, 3] = np.nan
    with pytest.raises(ValueError, match="row 50, column 3 is missing"):
        dn.denoise(STORES[store](X))
