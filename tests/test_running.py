"""The progress bar, and the user's limit on BLAS threads."""

import errno
import io
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Barrier

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits
from tqdm import tqdm

import denoiser_nb as dn
from denoiser_nb.core import progress, running
from denoiser_nb.core.simulation import hide, poisson_table

GAPPY = hide(poisson_table(60, 8, 2, 20, seed=0)[0], 0.1, seed=0)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


class LostTerminal(Terminal):
    def write(self, text):
        raise OSError(errno.EPIPE, "Broken pipe")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 1e-3)
    monkeypatch.setattr(progress, "tqdm", partial(tqdm, disable=False, mininterval=0))


@pytest.mark.parametrize(
    ("kind", "asked", "shown"),
    [(Terminal, True, True), (Notebook, True, True), (Terminal, False, False), (io.StringIO, True, False)],
)
def test_only_a_person_gets_a_bar(impatient, monkeypatch, kind, asked, shown):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    dn.impute(GAPPY, progress=asked)
    assert bool(re.search(r"impute: +\d+%.* left", stream.getvalue())) == bool(stream.getvalue()) == shown


@pytest.mark.parametrize("stream", [None, LostTerminal()])
def test_a_broken_stream_costs_only_the_bar(impatient, monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    assert np.isfinite(dn.impute(GAPPY).completed).all()
    monkeypatch.setattr(sys, "stderr", working := Terminal())
    dn.impute(GAPPY)
    assert "impute" in working.getvalue()


@pytest.mark.filterwarnings("ignore:GSURE")
@pytest.mark.parametrize("method", [dn.impute, dn.multiple_impute, dn.imputeada, dn.denoise, dn.estim_delta])
def test_the_bar_fills_by_degrees(method):
    class Recorded(progress.Stretch):
        def advance(self, length):
            super().advance(length)
            seen.append(self.done)

    seen = [0]
    with progress._within(Recorded(1)):
        method(GAPPY, progress=False)
    assert seen[-1] == pytest.approx(1) and np.diff(seen).min() >= 0 and np.diff(seen).max() < 0.5


def blas_limits(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_low_blas_limit_is_not_raised(monkeypatch):
    monkeypatch.setattr(running, "cpu_count", lambda: 8)
    with threadpool_limits(1, "blas"):
        assert running.parallel_map(blas_limits, range(2), 2) == [blas_limits()] * 2


def test_overlapping_calls_leave_the_blas_limit_as_it_was(monkeypatch):
    monkeypatch.setattr(running, "cpu_count", lambda: 2)
    together = Barrier(4)

    def call(delay):
        time.sleep(delay)  # the first in is the first out
        running.parallel_map(lambda _: (together.wait(30), time.sleep(delay)), range(2), 2)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        before, later = blas_limits(), pool.submit(call, 0.05)
        call(0)
        later.result()
        assert blas_limits() == before
