"""The Python client of Arraysmith, a service that designs phased arrays.

    with arraysmith.Client() as client:
        result = client.thin("rings:10", active=190).result()

Names load when first used, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from arraysmith._connection import Tls as Tls
    from arraysmith.async_client import AsyncClient as AsyncClient
    from arraysmith.async_client import AsyncSession as AsyncSession
    from arraysmith.client import Client as Client
    from arraysmith.client import Session as Session
    from arraysmith.errors import *  # noqa: F403
    from arraysmith.formats import read_layout as read_layout
    from arraysmith.formats import write_layout as write_layout
    from arraysmith.layout import Layout as Layout
    from arraysmith.options import DataReference as DataReference
    from arraysmith.options import KeepOutCone as KeepOutCone
    from arraysmith.options import KeepOutSector as KeepOutSector
    from arraysmith.results import *  # noqa: F403

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "_connection": "Tls",
    "async_client": "AsyncClient AsyncSession",
    "client": "Client Session",
    "errors": "ArraysmithError AuthenticationError DeadlineExceededError InvalidInputError "
    "LimitExceededError NoResultError NotFoundError UnavailableError",
    "formats": "read_layout write_layout",
    "layout": "Layout",
    "options": "DataReference KeepOutCone KeepOutSector",
    "results": "ActiveReflection AzElSector BandEdge BeamPoint BeamSweep Budget CutEnvelope "
    "CutMetrics DifferenceBeam Direction ErrorSource Evaluation KeepOutLevel Metrics OutsideLevel "
    "PatternCuts PatternGrid Percentiles Place Progress Result SessionInfo Subarray Sweep SweepPoint "
    "ToleranceResult TradeoffPoint UnmetLimit",
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> Any:
        if name in ("formats", "plots", "radiation", "report", "units"):
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
