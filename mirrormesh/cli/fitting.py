"""What `fit` does: size the run to the data and the cluster, upload, and carry it out."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

from mirrormesh.cli.display import working
from mirrormesh.cli.follow import carry_out, started
from mirrormesh.cli.options import MAX_LOCAL_NODES
from mirrormesh.client import Client
from mirrormesh.cluster import LocalCluster
from mirrormesh.errors import BusyError, ConflictError, DataError, LimitError, MirrormeshError, SpecError
from mirrormesh.planning.datasets import design_of
from mirrormesh.planning.splits import DEFAULT_AGENTS, split
from mirrormesh.spec import ReadOptions, Spec
from mirrormesh.tables import read_table


def fit_file(file: Path, read: ReadOptions, spec: Spec, url: str | None, as_json: bool, csv: Path | None) -> NoReturn:
    with ExitStack() as stack:
        client = stack.enter_context(Client(url)) if url else None
        agents = _count_agents(file, read, spec, _reachable(client) if client else DEFAULT_AGENTS)
        if client is None:
            if agents > MAX_LOCAL_NODES:
                raise SpecError(
                    f"{agents} agents are too many processes for one machine; use at most {MAX_LOCAL_NODES}, "
                    "a cluster's --url, or `mirrormesh simulate`"
                )
            client = stack.enter_context(started(LocalCluster(agents))).client
        with working(f"Uploading {file.name}"):
            dataset = client.upload(file, read=read)
        try:
            carry_out(client, _with_agents(_with_dataset(spec, dataset.id), agents), as_json, csv)
        except (SpecError, DataError, LimitError, ConflictError, BusyError):
            with suppress(MirrormeshError):  # a refused run leaves no copy of the data behind
                client.delete_dataset(dataset)
            raise


def fit_at_sites(spec: Spec, url: str | None, as_json: bool, csv: Path | None) -> NoReturn:
    if not url:
        raise SpecError("--site-file: give the --url of a cluster whose nodes have a --data-dir")
    with Client(url) as client:
        carry_out(client, spec, as_json, csv)


def _count_agents(file: Path, read: ReadOptions, spec: Spec, available: int) -> int:
    """Reading the file here also shows a fault in it before any cluster starts or any byte is sent."""
    if not file.is_file():
        raise DataError(f"{file} is not a file; give the path of a file that holds a table")
    with working(f"Reading {file.name}"):
        design, _ = design_of(read_table(file, read), _with_dataset(spec, file.name))
    if spec.topology.nodes is None and design.groups is None:
        return min(DEFAULT_AGENTS, available, len(design.target))
    return len(split(design, spec))


def _reachable(client: Client) -> int:
    count = sum(node.status != "unreachable" for node in client.nodes())
    if not count:
        raise ConflictError(f"no node has joined {client.url}; start some, or leave --url out")
    return count


def _with_dataset(spec: Spec, dataset: str) -> Spec:
    return spec.model_copy(update={"data": spec.data.model_copy(update={"dataset": dataset})})


def _with_agents(spec: Spec, agents: int) -> Spec:
    return spec.model_copy(update={"topology": spec.topology.model_copy(update={"nodes": agents})})
