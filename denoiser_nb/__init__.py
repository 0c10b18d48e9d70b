"""Regularized low-rank matrix estimation. Start with `denoise` and `impute`.

The public interface is what `__all__` lists. The submodules are the notebooks' working parts, and may change.
"""

__version__ = "0.1.0"

from typing import TYPE_CHECKING, Any

from .autoencoder import isa
from .automatic import denoise
from .blending import impute
from .ca import CAResult, regularized_ca
from .core.arguments import DenoiserWarning
from .core.fit import Fit
from .core.simulation import Simulation, lrsim
from .counts import DeltaChoice, estim_delta, imputecount
from .interfaces.datasets import load_impactfactor, load_presidents, load_tumors
from .interfaces.reader import read_table
from .missing_risk import gsure_missing, sure_missing
from .noise_level import estim_sigma
from .shrinkage import estim_rank, optishrink, truncate
from .sure import adashrink, gsure_risk, sure_risk
from .tuning import imputeada
from .uncertainty import MultipleImputation, multiple_impute

if TYPE_CHECKING:
    from .interfaces.transformers import LowRankDenoiser, LowRankImputer

__all__ = [
    "denoise",
    "impute",
    "multiple_impute",
    "regularized_ca",
    "truncate",
    "optishrink",
    "adashrink",
    "isa",
    "imputeada",
    "imputecount",
    "estim_sigma",
    "estim_rank",
    "estim_delta",
    "sure_risk",
    "gsure_risk",
    "sure_missing",
    "gsure_missing",
    "LowRankDenoiser",
    "LowRankImputer",
    "read_table",
    "lrsim",
    "load_tumors",
    "load_presidents",
    "load_impactfactor",
    "Fit",
    "CAResult",
    "DeltaChoice",
    "MultipleImputation",
    "Simulation",
    "DenoiserWarning",
]


def __getattr__(name: str) -> Any:
    # scikit-learn is slow to import, so the transformers load on first use.
    if name in ("LowRankDenoiser", "LowRankImputer"):
        from .interfaces import transformers

        return getattr(transformers, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
