"""Losses of a linear model. Each is a sum over rows of a convex function of `eta = a·x` and the target `y`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from mirrormesh._base.plugin_errors import blame
from mirrormesh._base.registry import Registry
from mirrormesh.arrays import Array, check_shape
from mirrormesh.errors import DataError, SpecError


class Loss(ABC):
    """Each method maps one value per row to one value per row."""

    binary: ClassVar[bool] = False
    """The target has two classes, which arrive as 0 and 1."""
    likelihood: ClassVar[bool] = False
    """A negative log-likelihood, whose inverse Hessian is the coefficients' covariance."""
    unbounded: ClassVar[str] = "the loss keeps falling as the coefficients grow"
    """What it means when the loss has no minimum."""

    @abstractmethod
    def value(self, eta: Array, y: Array) -> Array: ...

    @abstractmethod
    def slope(self, eta: Array, y: Array) -> Array:
        """The derivative of `value` in `eta`."""

    @abstractmethod
    def curvature(self, eta: Array, y: Array) -> Array:
        """The second derivative of `value` in `eta`."""

    def mean(self, eta: Array) -> Array:
        """The model's prediction."""
        return eta

    def check_target(self, y: Array) -> None:
        """Raise DataError for a target that this loss cannot fit. The message may leave a site."""
        if self.binary and not np.isin(y, (0, 1)).all():
            raise DataError("data.target: this loss needs a target of 0 and 1")

    def check_weighted_target(self, y: Array) -> None:
        """The same for rows with weights, each of which may stand for several observations."""
        self.check_target(y)


class LeastSquares(Loss):
    """(eta - y)² / 2"""

    def value(self, eta: Array, y: Array) -> Array:
        return 0.5 * (eta - y) ** 2

    def slope(self, eta: Array, y: Array) -> Array:
        return eta - y

    def curvature(self, eta: Array, y: Array) -> Array:
        return np.ones_like(eta)


class Logistic(Loss):
    """log(1 + exp(eta)) - y·eta, written so that a well-classified row loses no digits."""

    binary = True
    likelihood = True
    unbounded = "the data is separable: a plane splits the classes wholly or in part, as when a category holds only one"

    def value(self, eta: Array, y: Array) -> Array:
        value: Array = ((eta > 0) - y) * eta + np.log1p(np.exp(-np.abs(eta)))
        return value

    def slope(self, eta: Array, y: Array) -> Array:
        tail = np.exp(-np.abs(eta))
        slope: Array = np.where(eta > 0, (1 - y) - y * tail, (1 - y) * tail - y) / (1 + tail)
        return slope

    def curvature(self, eta: Array, y: Array) -> Array:
        tail = np.exp(-np.abs(eta))
        curvature: Array = tail / (1 + tail) ** 2
        return curvature

    def mean(self, eta: Array) -> Array:
        mean: Array = np.exp(np.minimum(eta, 0)) / (1 + np.exp(-np.abs(eta)))
        return mean

    def check_weighted_target(self, y: Array) -> None:
        if ((y < 0) | (y > 1)).any():
            raise DataError("data.target: with weights, logistic loss needs two classes, or proportions from 0 to 1")


class Poisson(Loss):
    """exp(eta) - y·eta. The constant log(y!) is left out."""

    likelihood = True
    unbounded = "the data is separable: a plane sets some rows with a count of 0 apart, as when a category has no other"

    def value(self, eta: Array, y: Array) -> Array:
        return np.exp(eta) - y * eta

    def slope(self, eta: Array, y: Array) -> Array:
        return np.exp(eta) - y

    def curvature(self, eta: Array, y: Array) -> Array:
        return np.exp(eta)

    def mean(self, eta: Array) -> Array:
        return np.exp(eta)

    def check_target(self, y: Array) -> None:
        if (y < 0).any():
            raise DataError("data.target: poisson loss needs counts, but the target has negative values")


LOSSES: Registry[type[Loss]] = Registry(
    "problem.loss",
    {"least_squares": LeastSquares, "logistic": Logistic, "poisson": Poisson},
    plug_ins=("mirrormesh.losses", Loss),
)


def checked_rowwise(loss: str, name: str, method: Callable[..., Array]) -> Callable[..., Array]:
    """A loss's method, held to one value per row. NumPy would broadcast many a wrong shape without a word."""

    def checked(eta: Array, *rest: Array) -> Array:
        with blame(f"problem.loss: {loss} failed in {name}()"):
            result = method(eta, *rest)
        check_shape(f"problem.loss: the result of {loss}'s {name}()", result, eta.shape)
        if name == "curvature" and (result < 0).any():
            raise SpecError(f"problem.loss: {loss} is not convex, as its curvature() is negative for some rows")
        return result

    return checked


def get_loss(name: str) -> Loss:
    with blame(f"problem.loss: {name} could not start"):
        loss = LOSSES[name]()
    if type(loss).__module__ != __name__:
        for method in ("value", "slope", "curvature", "mean"):
            vars(loss)[method] = checked_rowwise(name, method, getattr(loss, method))
        vars(loss)["check_target"] = blame(f"problem.loss: {name} failed in check_target()")(loss.check_target)
    return loss


def is_quadratic(loss: Loss) -> bool:
    """Whether one triangular factor stands for a whole shard. A subclass may have changed the formula."""
    return type(loss) is LeastSquares
