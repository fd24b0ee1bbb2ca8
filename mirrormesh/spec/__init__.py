"""The spec of a run. Every field is optional, and `{}` is the paper's problem."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, ValidationError

from mirrormesh._base.strict_model import Strict, explain
from mirrormesh.errors import SpecError
from mirrormesh.spec.data import DataSpec, ReadOptions, SplitBy
from mirrormesh.spec.fields import Name, Setting
from mirrormesh.spec.method import AlgorithmSpec, StopSpec
from mirrormesh.spec.network import NetworkSpec, TopologySpec
from mirrormesh.spec.problem import ProblemSpec

__all__ = [
    "AlgorithmSpec",
    "DataSpec",
    "Name",
    "NetworkSpec",
    "ProblemSpec",
    "ReadOptions",
    "Setting",
    "Spec",
    "SpecLike",
    "SplitBy",
    "StopSpec",
    "TopologySpec",
    "parse_spec",
]


class Spec(Strict):
    name: str | None = Field(None, min_length=1, max_length=200, description="A label for the run")
    data: DataSpec = DataSpec(dataset="wine-white", target="quality", rows=4000, intercept=False)
    problem: ProblemSpec = ProblemSpec()
    topology: TopologySpec = TopologySpec()
    algorithm: AlgorithmSpec = AlgorithmSpec()
    network: NetworkSpec = NetworkSpec()
    stop: StopSpec = StopSpec()
    seed: int = Field(0, ge=0, lt=2**53)


SpecLike = Spec | Mapping[str, Any] | None


def parse_spec(spec: SpecLike) -> Spec:
    try:
        return Spec.model_validate({} if spec is None else spec)
    except ValidationError as error:
        raise SpecError(explain(error.errors())) from None
