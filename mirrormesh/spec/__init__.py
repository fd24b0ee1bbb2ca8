"""The spec of a run. Every field is optional, and `{}` is the paper's problem."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, ValidationError

from mirrormesh._base import plugin_folder
from mirrormesh._base.registry import file_of, name_for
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

_PLUG_INS = (("problem", "objective"), ("problem", "loss"), ("algorithm", "name"), ("algorithm", "mirror"))


class Spec(Strict):
    name: str | None = Field(None, min_length=1, max_length=200, description="A label for the run")
    data: DataSpec = DataSpec(dataset="wine-white", target="quality", rows=4000, intercept=False)
    problem: ProblemSpec = ProblemSpec()
    topology: TopologySpec = TopologySpec()
    algorithm: AlgorithmSpec = AlgorithmSpec()
    network: NetworkSpec = NetworkSpec()
    stop: StopSpec = StopSpec()
    seed: int = Field(0, ge=0, lt=2**53)
    plugin_digests: dict[Name, Name] = Field(
        {}, max_length=len(_PLUG_INS), description="By plug-in file. Planning fills them in, and every node must match"
    )

    def with_plugin_digests(self) -> Self:
        """The spec with a digest of each plug-in file that it names. Raises SpecError if one has changed."""
        names = (getattr(getattr(self, section), field, None) for section, field in _PLUG_INS)
        digests = {file: plugin_folder.digest(file) for name in names if name and (file := file_of(name))}
        for file, digest in digests.items():
            if (wanted := self.plugin_digests.get(file, digest)) != digest:
                raise SpecError(
                    f"plugin_digests: the plug-in file {file}.py has the digest {digest} here, and the run was planned "
                    f"with {wanted}; give the coordinator and every node the same file, and submit without that field"
                )
        return self.model_copy(update={"plugin_digests": digests})


SpecLike = Spec | Mapping[str, Any] | None


def parse_spec(spec: SpecLike) -> Spec:
    """A class or function may stand where a spec names a plug-in."""
    for section, field in _PLUG_INS:
        if isinstance(spec, Mapping) and isinstance(part := spec.get(section), Mapping) and callable(part.get(field)):
            spec = {**spec, section: {**part, field: name_for(part[field])}}
    try:
        return Spec.model_validate({} if spec is None else spec)
    except ValidationError as error:
        raise SpecError(explain(error.errors())) from None
