"""Attitude with a covariance that holds, from any starting error. docs/api.md lists what is public.

Names are imported when first used, so that the command and the node start quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError as InputError
    from .estimation.batch import estimate as estimate
    from .estimation.estimator import Estimator as Estimator
    from .filters.bf_amfd import BfAmfd as BfAmfd
    from .filters.bf_mfd import BfMfd as BfMfd
    from .filters.fnf_a import FnfA as FnfA
    from .filters.fnf_l import FnfL as FnfL
    from .filters.fnf_r import FnfR as FnfR
    from .filters.invariant_ekf import InvariantEkf as InvariantEkf
    from .filters.protocol import AttitudeFilter as AttitudeFilter
    from .maths.matrix_fisher import MatrixFisher as MatrixFisher
    from .parameters.estimator import Parameters as Parameters

_MODULES = {
    "estimate": "estimation.batch",
    "Estimator": "estimation.estimator",
    "Parameters": "parameters.estimator",
    "InputError": "errors",
    "MatrixFisher": "maths.matrix_fisher",
    "AttitudeFilter": "filters.protocol",
    "FnfR": "filters.fnf_r",
    "FnfL": "filters.fnf_l",
    "FnfA": "filters.fnf_a",
    "InvariantEkf": "filters.invariant_ekf",
    "BfMfd": "filters.bf_mfd",
    "BfAmfd": "filters.bf_amfd",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULES})
