"""Use Polars frames where pyarrow is not installed. `make test-bare` runs this."""

import pickle
from datetime import date, timedelta
from importlib.util import find_spec

import polars as pl

import denoiser_nb as dn
from denoiser_nb.core.simulation import hide

assert find_spec("pyarrow") is None

numbers = pl.DataFrame(hide(dn.lrsim(40, 4, 1, 3, random_state=0).X, 0.1, seed=0)).fill_nan(None)
others = pl.DataFrame(
    {
        "id": range(2**60, 2**60 + 40),
        "site": ["x", "y"] * 20,
        "arm": pl.Series(["a", "a", "b", "b"] * 10, dtype=pl.Categorical),
        "day": [date(2020, 1, 1) + timedelta(day) for day in range(40)],
        "tags": [[1], [2, 3]] * 20,
    }
)
frame = numbers.hstack(others)
fit = pickle.loads(pickle.dumps(dn.impute(frame)))
for table in fit.completed, dn.denoise(frame).mu_hat, dn.multiple_impute(frame, m=2).draws[0]:
    assert table.select(others.columns).equals(others) and table.null_count().sum_horizontal().item() == 0
assert fit.filled.select(numbers.columns).equals(numbers.select(pl.all().is_null()))
piped = dn.LowRankImputer().set_output(transform="polars").fit_transform(frame.select(*numbers.columns, "id"))
assert piped["id"].equals(others["id"])
