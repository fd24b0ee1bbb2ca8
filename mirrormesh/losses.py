"""Losses of a linear model. Each is a sum over rows of a convex function of `eta = a·x` and the target `y`."""

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from mirrormesh._base.plugin_errors import blame
from mirrormesh._base.registry import Registry
from mirrormesh.arrays import Array, check_shape
from mirrormesh.errors import DataError, SpecError


class Loss(ABC):
    """Each method maps one value per row to one value per row. `problem.parameters` go to the constructor."""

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


class PiecewiseLoss(Loss):
    """The largest `u·r - smoothing·u²/2` over `low <= u <= high`, with r = eta - knot."""

    smoothing: ClassVar[float] = 0.0
    steepness = 1.0
    """About how steep it is, far from the knot."""

    @abstractmethod
    def pieces(self, y: Array) -> tuple[Array, Array | float, Array | float]:
        """Each row's knot, low and high."""

    def value(self, eta: Array, y: Array) -> Array:
        slope = self.slope(eta, y)
        return slope * (eta - self.pieces(y)[0] - self.smoothing * slope / 2)

    def slope(self, eta: Array, y: Array) -> Array:
        knot, low, high = self.pieces(y)
        if self.smoothing:
            return np.clip((eta - knot) / self.smoothing, low, high)
        return np.where(eta > knot, high, low)

    def curvature(self, eta: Array, y: Array) -> Array:
        knot, low, high = self.pieces(y)
        inside = (self.smoothing * low < eta - knot) & (eta - knot < self.smoothing * high)
        return np.where(inside, 1 / (self.smoothing or 1), 0.0)


class Hinge(PiecewiseLoss):
    """max(0, 1 - (2y - 1)·eta), the loss of a support vector machine."""

    binary = True

    def pieces(self, y: Array) -> tuple[Array, Array, Array]:
        return 2 * y - 1, -y, 1 - y

    def mean(self, eta: Array) -> Array:
        return np.where(eta > 0, 1.0, 0.0)


class Huber(PiecewiseLoss):
    """r²/2 while |r| <= delta, and delta·(|r| - delta/2) beyond, with r = eta - y."""

    smoothing = 1.0

    def __init__(self, delta: float = 1.0) -> None:
        if isinstance(delta, bool) or not (isinstance(delta, int | float) and 1e-100 <= delta <= 1e100):
            raise SpecError("problem.parameters: delta should be a number above 0, in the target's units")
        self.steepness = float(delta)

    def pieces(self, y: Array) -> tuple[Array, float, float]:
        return y, -self.steepness, self.steepness


class Quantile(PiecewiseLoss):
    """quantile·(y - eta) where y is above eta, and (1 - quantile)·(eta - y) where it is below."""

    def __init__(self, quantile: float = 0.5) -> None:
        if not (isinstance(quantile, float) and 0 < quantile < 1):
            raise SpecError("problem.parameters: quantile should be a number above 0 and under 1")
        self.quantile, self.steepness = quantile, (quantile * (1 - quantile)) ** 0.5

    def pieces(self, y: Array) -> tuple[Array, float, float]:
        return y, -self.quantile, 1 - self.quantile


LOSSES: Registry[type[Loss]] = Registry(
    "problem.loss",
    {
        "least_squares": LeastSquares,
        "logistic": Logistic,
        "poisson": Poisson,
        "hinge": Hinge,
        "huber": Huber,
        "quantile": Quantile,
    },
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


_signature = functools.lru_cache(inspect.signature)  # it takes a fifth of a millisecond, many times in each plan


def get_loss(name: str, parameters: object = None) -> Loss:
    kind, given = LOSSES[name], parameters or {}
    takes = _signature(kind)
    try:
        arguments = takes.bind(**given)  # type: ignore[arg-type]
    except TypeError:
        names = f"a map with {', '.join(takes.parameters)}" if takes.parameters else "none"
        raise SpecError(f"problem.parameters: the {name} loss takes {names}") from None
    with blame(f"problem.loss: {name} could not start"):
        loss = kind(*arguments.args, **arguments.kwargs)
    if type(loss).__module__ != __name__:
        for method in ("value", "slope", "curvature", "mean"):
            vars(loss)[method] = checked_rowwise(name, method, getattr(loss, method))
        vars(loss)["check_target"] = blame(f"problem.loss: {name} failed in check_target()")(loss.check_target)
    return loss


def is_smooth(loss: Loss) -> bool:
    return not isinstance(loss, PiecewiseLoss) or bool(loss.smoothing)


def is_quadratic(loss: Loss) -> bool:
    """Whether one triangular factor stands for a whole shard. A subclass may have changed the formula."""
    return type(loss) is LeastSquares
