"""The algorithms, by the name that a spec gives them."""

from typing import Any

from mirrormesh._base.registry import Registry
from mirrormesh.algorithms.accelerated import Accelerated
from mirrormesh.algorithms.admm import Admm
from mirrormesh.algorithms.base import Algorithm, Context, Landscape
from mirrormesh.algorithms.baselines import ConstantStep, DiminishingStep
from mirrormesh.algorithms.choco import Choco
from mirrormesh.algorithms.extra import Extra
from mirrormesh.algorithms.gradient_tracking import GradientTracking
from mirrormesh.algorithms.integral_feedback import IntegralFeedback
from mirrormesh.algorithms.local.accelerated import LocalAccelerated
from mirrormesh.algorithms.local.methods import LocalAdmm, LocalFeedback, LocalMethod
from mirrormesh.algorithms.nids import Nids
from mirrormesh.algorithms.push_pull import PushPull
from mirrormesh.spec import AlgorithmSpec

__all__ = ["ALGORITHMS", "LOCAL_FORMS", "Algorithm", "Context", "Landscape", "algorithm_of"]

ALGORITHMS: Registry[type[Algorithm[Any]]] = Registry(
    "algorithm.name",
    {
        "integral_feedback": IntegralFeedback,
        "constant_step": ConstantStep,
        "diminishing_step": DiminishingStep,
        "gradient_tracking": GradientTracking,
        "extra": Extra,
        "admm": Admm,
        "push_pull": PushPull,
        "accelerated": Accelerated,
        "nids": Nids,
        "choco": Choco,
    },
    plug_ins=("mirrormesh.algorithms", Algorithm),
)

LOCAL_FORMS: dict[str, type[LocalMethod]] = {
    "integral_feedback": LocalFeedback,
    "admm": LocalAdmm,
    "accelerated": LocalAccelerated,
}
"""The algorithms that can work under `scaling: local`, and the form that each takes there."""


def algorithm_of(settings: AlgorithmSpec) -> type[Algorithm[Any]]:
    form = LOCAL_FORMS.get(settings.name) if settings.scaling == "local" else None
    return form or ALGORITHMS[settings.name]
