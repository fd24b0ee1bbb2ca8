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
from mirrormesh.algorithms.nids import Nids
from mirrormesh.algorithms.push_pull import PushPull

__all__ = ["ALGORITHMS", "Algorithm", "Context", "Landscape"]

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
