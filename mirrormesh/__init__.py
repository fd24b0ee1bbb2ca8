"""Decentralized convex optimization on a real network.

The names here load on first use, so that a node process does not pay for what only planning needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mirrormesh import _compat

if TYPE_CHECKING:
    from mirrormesh.client import Client
    from mirrormesh.cluster import LocalCluster
    from mirrormesh.errors import MirrormeshError
    from mirrormesh.problems.cvxpy_objective import CvxpyObjective
    from mirrormesh.problems.smooth_objective import SmoothObjective
    from mirrormesh.research.continuous_time import integrate
    from mirrormesh.research.linear_rate import analyze
    from mirrormesh.results import Run
    from mirrormesh.simulator import Crash, simulate
    from mirrormesh.spec import Spec
    from mirrormesh.studies.runner import study

__all__ = [
    "Client",
    "Crash",
    "CvxpyObjective",
    "LocalCluster",
    "MirrormeshError",
    "Run",
    "SmoothObjective",
    "Spec",
    "analyze",
    "integrate",
    "simulate",
    "study",
]

_HOMES = {
    "Client": "client",
    "Crash": "simulator",
    "CvxpyObjective": "problems.cvxpy_objective",
    "LocalCluster": "cluster",
    "MirrormeshError": "errors",
    "Run": "results",
    "SmoothObjective": "problems.smooth_objective",
    "Spec": "spec",
    "analyze": "research.linear_rate",
    "integrate": "research.continuous_time",
    "simulate": "simulator",
    "study": "studies.runner",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        return _compat.old_submodule(__name__, name)
    return getattr(import_module(f"mirrormesh.{_HOMES[name]}"), name)


_compat.install()
