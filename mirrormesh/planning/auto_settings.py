"""Checks an algorithm's settings against the problem, and fills in those left automatic."""

import math

from mirrormesh._base.plugin_errors import blame
from mirrormesh.algorithms import ALGORITHMS, Landscape
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.errors import SpecError
from mirrormesh.losses import get_loss
from mirrormesh.spec import AlgorithmSpec, Spec

_SETTINGS = ("step", "consensus_gain", "integral_gain", "penalty", "relaxation")


def check_method(spec: Spec) -> list[str]:
    """Refuse a combination that makes no sense, and return warnings about one that may surprise."""
    settings, constraint = spec.algorithm, spec.problem.constraint
    algorithm, mirror = ALGORITHMS[settings.name], MIRRORS[settings.mirror]
    get_loss(spec.problem.loss)
    if settings.mirror != "euclidean" and not algorithm.mirrored:
        raise SpecError(
            f"algorithm.mirror: {settings.name} is a Euclidean method and has no place for the {settings.mirror} "
            "mirror; use the euclidean mirror, or integral_feedback"
        )
    if mirror.local and not algorithm.exact:
        raise SpecError(
            f"algorithm.mirror: {settings.mirror} needs the integral to stay stable, and {settings.name} has none; "
            "use another mirror, or integral_feedback"
        )
    if mirror.local and settings.safeguard is True:
        raise SpecError(f"algorithm.safeguard: the {settings.mirror} mirror follows the curvature; remove the field")
    if constraint not in mirror.constraints:
        raise SpecError(
            f"algorithm.mirror: {settings.mirror} cannot keep the {constraint} constraint; use euclidean or entropy"
        )
    if constraint not in algorithm.constraints:
        raise SpecError(
            f"algorithm.name: {settings.name} cannot keep the {constraint} constraint, as it has no exact projected "
            "form; use integral_feedback, extra or admm"
        )
    if settings.safeguard is True and not algorithm.safeguarded:
        raise SpecError(f"algorithm.safeguard: {settings.name} has no safeguard; remove the field")

    warnings = []
    if settings.mirror == "entropy" and constraint == "none":
        warnings.append(
            "The entropy mirror keeps every coefficient positive, so this run solves the non-negative problem. "
            "Use signed_entropy for the unconstrained one."
        )
    if not algorithm.exact:
        warnings.append(f"{settings.name} is a baseline: do not expect it to reach the exact optimum.")
    elif spec.network.mode == "async" and not algorithm.self_healing:
        warnings.append(f"{settings.name} is not built for stale messages: in async mode it can miss the optimum.")
    return warnings


def tune(settings: AlgorithmSpec, landscape: Landscape) -> tuple[AlgorithmSpec, list[str]]:
    """The settings with a number for each one in use and null for the rest, and warnings."""
    algorithm = ALGORITHMS[settings.name]
    with blame(f"algorithm.name: {settings.name} failed in tune()"):
        automatic = {name: float(value) for name, value in algorithm.tune(settings, landscape).items()}
    options = {name: value for name, value in automatic.items() if name not in _SETTINGS}
    if unknown := settings.options.keys() - options.keys():
        raise SpecError(
            f"algorithm.options: {settings.name} has no option {min(unknown)!r}; "
            f"it takes {', '.join(options) or 'none'}"
        )
    for name, value in (options | settings.options).items():
        if not math.isfinite(value):
            raise SpecError(f"algorithm.options: {settings.name} chose {value} for {name!r}; give it a value")
    filled: dict[str, object] = {"options": options | settings.options}
    warnings = []
    for name in _SETTINGS:
        given = getattr(settings, name)
        if not isinstance(given, float):
            filled[name] = automatic.get(name)
            if not 0 < automatic.get(name, 1) <= 1e100:
                raise SpecError(f"algorithm.{name}: no automatic value fits; check the step and the scaling")
        elif name not in automatic:
            filled[name] = None
            warnings.append(f"{settings.name} does not use algorithm.{name}, so it was ignored.")
    if settings.safeguard == "auto":
        mirror = MIRRORS[settings.mirror]
        varies = not (mirror.local or (landscape.problem.quadratic and mirror.linear))
        filled["safeguard"] = algorithm.safeguarded and varies and not isinstance(settings.step, float)
    return settings.model_copy(update=filled), warnings
