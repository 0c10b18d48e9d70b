"""Agreement with denoiseR; reference/README.md says where the answers come from."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import denoiser_nb as dn

REFERENCE = json.loads((Path(__file__).parent / "reference" / "synthetic.json").read_text())


def cases(iterative):
    chosen = [case for case in REFERENCE["cases"] if (case["function"] == "imputeada") == iterative]
    return [pytest.param(case, id=f"{case['function']}-{case['input']}") for case in chosen]


def run(case, **more):
    return getattr(dn, case["function"])(
        np.array(REFERENCE["inputs"][case["input"]], float), **case["args"], **more
    )


@pytest.mark.parametrize("case", cases(iterative=False))
def test_complete_data(case):
    result, expected = run(case), case["expect"]
    if "value" in expected:
        assert_allclose(result, expected["value"], rtol=0, atol=1e-7)
    else:
        assert result.rank == expected["rank"]
        assert_allclose(result.mu_hat, expected["mu_hat"], rtol=0, atol=1e-7)


@pytest.mark.parametrize(("options", "atol"), [({}, 1e-3), ({"tol": 1e-10}, 1e-5), ({"n_init": 3}, 1e-3)])
@pytest.mark.parametrize("case", cases(iterative=True))
def test_imputation(case, options, atol):
    fit = run(case, **options)
    assert fit.converged and fit.rank == case["expect"]["rank"]
    assert_allclose(fit.mu_hat, case["expect"]["mu_hat"], rtol=0, atol=atol)
