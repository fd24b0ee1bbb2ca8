"""Checks an algorithm's settings against the problem, and fills in those left automatic."""

import math

from mirrormesh._base.plugin_errors import blame
from mirrormesh.algorithms import ALGORITHMS, Landscape, algorithm_of
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.arrays import Array
from mirrormesh.errors import SpecError
from mirrormesh.losses import get_loss, is_smooth
from mirrormesh.planning.batch_settings import check_batch
from mirrormesh.spec import AlgorithmSpec, Spec

_SETTINGS = ("step", "consensus_gain", "integral_gain", "penalty", "relaxation")


def shortfall(name: str, spec: Spec, *, smooth: bool) -> str | None:
    """What this problem asks for that the algorithm cannot do, as the rest of a sentence."""
    algorithm, problem = algorithm_of(spec.algorithm.model_copy(update={"name": name})), spec.problem
    if not smooth and "nonsmooth" not in algorithm.handles:
        return "needs gradients, and this problem has kinks, or constraints of an agent's own"
    if problem.constraint not in algorithm.constraints:
        return f"cannot keep the {problem.constraint} constraint, as it has no exact projected form"
    if problem.l1 and "l1" not in algorithm.handles:
        return "cannot apply problem.l1, as it has no exact proximal form"
    if problem.start is not None and "start" not in algorithm.handles:
        return "cannot begin at problem.start"
    if spec.algorithm.batch and "batch" not in algorithm.handles:
        return "cannot use the noisy gradients of algorithm.batch"
    if lack := algorithm.links.lacks(spec):
        return f"cannot work with {lack}"
    return None


def _able(spec: Spec, *, smooth: bool) -> list[str]:
    """The built-in exact methods that can solve it, those that heal first."""
    names = [name for name in ALGORITHMS.builtin if ALGORITHMS[name].exact and not shortfall(name, spec, smooth=smooth)]
    return sorted(names, key=lambda name: not ALGORITHMS[name].self_healing)


def choose_algorithm(spec: Spec, *, smooth: bool, modelled: bool = True) -> Spec:
    """Where the spec names no algorithm, the first that can solve it. Without a model, a step cannot be chosen."""
    settings = spec.algorithm
    if "name" in settings.model_fields_set:
        return spec
    names = [name for name in _able(spec, smooth=smooth) if settings.mirror == "euclidean" or ALGORITHMS[name].mirrored]
    if not modelled and not isinstance(settings.step, float):
        names.sort(key=lambda name: not ALGORITHMS[name].adapts)
    return spec.model_copy(update={"algorithm": settings.model_copy(update={"name": [*names, settings.name][0]})})


def choose_start(spec: Spec, start: Array | None) -> Spec:
    """The spec with planning's first x, unless the user gave one, set the pace, or chose a method that takes none."""
    settings, mirror = spec.algorithm, MIRRORS[spec.algorithm.mirror]
    automatic = spec.problem.start is None and not any(isinstance(getattr(settings, s), float) for s in _SETTINGS)
    able = "start" in algorithm_of(settings).handles & mirror.handles and (mirror.linear or mirror.local)
    if start is None or not (automatic and able):
        return spec
    return spec.model_copy(update={"problem": spec.problem.model_copy(update={"start": start.tolist()})})


def check_method(spec: Spec, *, smooth: bool = True) -> list[str]:
    """Refuse a combination that makes no sense, and return warnings about one that may surprise."""
    smooth = smooth and (not spec.problem.tabular or is_smooth(get_loss(spec.problem.loss, spec.problem.parameters)))
    spec = choose_algorithm(spec, smooth=smooth)
    settings, constraint = spec.algorithm, spec.problem.constraint
    algorithm, mirror = algorithm_of(settings), MIRRORS[settings.mirror]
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
        others = " or entropy" * (constraint in MIRRORS["entropy"].constraints)
        raise SpecError(
            f"algorithm.mirror: {settings.mirror} cannot keep the {constraint} constraint; use euclidean{others}"
        )
    for field, given in (("l1", spec.problem.l1), ("start", spec.problem.start)):
        if given and field not in mirror.handles:
            raise SpecError(f"algorithm.mirror: {settings.mirror} cannot take problem.{field}; use euclidean")
    warnings = check_batch(spec)  # first, as no other method would help where it refuses
    if lack := shortfall(settings.name, spec, smooth=smooth):
        able = " or ".join(_able(spec, smooth=smooth)[:3])
        cure = f"use {able}" if able else "no built-in method can do all that this spec asks"
        if not able and (other := shortfall("admm", spec, smooth=smooth)) not in (None, lack):
            cure += f": admm {other}"
        raise SpecError(f"algorithm.name: {settings.name} {lack}; {cure}")
    if settings.adaptive is True and not algorithm.adapts:
        raise SpecError(f"algorithm.adaptive: {settings.name} has no penalty to adapt; remove the field, or use admm")
    if settings.safeguard is True and not algorithm.safeguarded:
        raise SpecError(f"algorithm.safeguard: {settings.name} has no safeguard; remove the field")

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
    algorithm = algorithm_of(settings)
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
    if settings.adaptive == "auto":
        filled["adaptive"] = algorithm.adapts and not (landscape.modelled or isinstance(settings.penalty, float))
    return settings.model_copy(update=filled), warnings


def prepare_agents(settings: AlgorithmSpec, landscape: Landscape) -> list[Array]:
    with blame(f"algorithm.name: {settings.name} failed in prepare()"):
        prepared = algorithm_of(settings).prepare(settings, landscape)
    if len(prepared) not in (0, len(landscape.laplacian)):
        raise SpecError(f"algorithm.name: {settings.name}'s prepare() should give one array for each agent, or none")
    return prepared
