"""Slow flows of shear-thinning fluids by the Kačanov iteration, on FEniCSx."""

import importlib.util
from typing import TYPE_CHECKING, Any

from . import runtime as _runtime  # noqa: F401  (starts MPI, so it comes first)

if TYPE_CHECKING:
    from .api import *  # noqa: F403
else:
    # The solver loads when it is first asked for, so that a module can be imported without it.

    def __getattr__(name: str) -> Any:
        if importlib.util.find_spec(f"{__name__}.{name}"):  # a module, such as rheology
            return importlib.import_module(f"{__name__}.{name}")
        api = importlib.import_module(".api", __name__)
        if name not in ("__all__", *api.__all__):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(api, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
