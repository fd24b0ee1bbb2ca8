"""The algorithm and its settings, and when it stops."""

from typing import Annotated, Literal

from pydantic import Field

from mirrormesh._base.limits import MAX_ROUNDS, MAX_SECONDS
from mirrormesh._base.strict_model import Strict
from mirrormesh.spec.fields import Name, Setting, expect


class AlgorithmSpec(Strict):
    """A setting that the algorithm does not use is null in a run's spec."""

    name: Name = Field("integral_feedback", description="If absent, admm takes a problem that this cannot solve")
    mirror: Name = "euclidean"
    scaling: Literal["auto", "local", "diagonal", "none"] = Field(
        "auto", description="auto pools the Hessians where that fits; with local, agents precondition among neighbours"
    )
    step: Setting = "auto"
    consensus_gain: Setting = "auto"
    integral_gain: Setting = "auto"
    penalty: Setting = "auto"
    relaxation: Setting = "auto"
    safeguard: Annotated[bool | Literal["auto"], expect('true, false or "auto"')] = Field(
        "auto", description="Shorten a step that overshoots; on for automatic steps where curvature varies"
    )
    adaptive: Annotated[bool | Literal["auto"], expect('true, false or "auto"')] = Field(
        "auto", description="For admm: adapt each edge's penalty; on where no Hessian gives an automatic one"
    )
    batch: int | None = Field(None, ge=1, le=10**9, description="Rows drawn for each gradient; all of them if absent")
    options: dict[Name, float] = Field({}, max_length=100, description="A plug-in's own settings")


class StopSpec(Strict):
    tolerance: float = Field(1e-9, ge=0, lt=1, description="0 runs exactly max_rounds rounds")
    max_rounds: int = Field(20_000, ge=1, le=MAX_ROUNDS)
    max_seconds: float | None = Field(None, gt=0, le=MAX_SECONDS)
