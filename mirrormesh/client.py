"""A typed, synchronous client of the coordinator's REST API."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar
from urllib.parse import quote

import httpx
import numpy as np
from httpx_sse import EventSource
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from mirrormesh._base.strict_model import explain
from mirrormesh.errors import ConflictError, DataError, NotFoundError, PeerError, SpecError
from mirrormesh.faults import BaseFault, Fault
from mirrormesh.results import Dataset, Event, Node, Run, RunSummary, Sample
from mirrormesh.service.http import UnreachableError as UnreachableError
from mirrormesh.service.http import describe_failure, is_certificate_failure, raise_for_detail, sync_client
from mirrormesh.spec import ReadOptions, SpecLike, parse_spec
from mirrormesh.spec.study import StudyLike, parse_study
from mirrormesh.study_records import Study, Trial

if TYPE_CHECKING:
    from mirrormesh.tables.objects import Source

DEFAULT_URL = "http://127.0.0.1:8000"
POLL_SECONDS = 0.1
RETRY_SECONDS = 0.5
_LONG_POLL_SECONDS = 2.0
# Uploading and planning take as long as the data is large.
PATIENT = httpx.Timeout(30, read=1800, write=600)
BRISK = httpx.Timeout(30, read=60)

T = TypeVar("T")
RunLike = str | RunSummary
FilePath = str | os.PathLike[str]

_SAMPLES = TypeAdapter(list[Sample])
_EVENTS = TypeAdapter(list[Event])
_FAULT: TypeAdapter[Fault] = TypeAdapter(Fault)


@dataclass(frozen=True)
class RunFault:
    """A fault that belongs to a run. Its `after_seconds` counts from the run's start."""

    id: str
    active: bool
    fault: Fault


class Client:
    """Whatever is not given comes from MIRRORMESH_URL, MIRRORMESH_TOKEN and MIRRORMESH_TLS_CA.

    `wait` and `follow` outlast a coordinator that is away for up to `reconnect_seconds`.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        tls_ca: FilePath | None = None,
        *,
        reconnect_seconds: float = 120,
    ) -> None:
        self.url = _checked(url or os.environ.get("MIRRORMESH_URL") or DEFAULT_URL)
        self.reconnect_seconds = reconnect_seconds
        token = os.environ.get("MIRRORMESH_TOKEN") if token is None else token
        tls_ca = os.environ.get("MIRRORMESH_TLS_CA") if tls_ca is None else tls_ca
        self._http = sync_client(self.url, token, os.fspath(tls_ca) if tls_ca else None, timeout=BRISK)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def health(self) -> str:
        return self._parse(str, self._request("GET", "/healthz"), "status")

    def nodes(self) -> list[Node]:
        return self._parse(list[Node], self._request("GET", "/v1/nodes"), "nodes")

    def upload(self, source: FilePath | bytes, name: str | None = None, read: ReadOptions | None = None) -> Dataset:
        """Store a CSV, TSV or xlsx file, given by its path or its bytes, as a data set."""
        options = read.model_dump(exclude_none=True) if read else {}
        with _opened(source) as (content, file_name):
            params = {"name": name or file_name, **options}
            answer = self._request("POST", "/v1/datasets", params=params, content=content, timeout=PATIENT)
        return self._parse(Dataset, answer)

    def datasets(self) -> list[Dataset]:
        return self._parse(list[Dataset], self._request("GET", "/v1/datasets"), "datasets")

    def delete_dataset(self, dataset: str | Dataset) -> None:
        """By its id or its name."""
        key = dataset if isinstance(dataset, str) else dataset.id
        self._request("DELETE", f"/v1/datasets/{_segment(key, slashes=True)}")

    def submit(self, spec: SpecLike = None) -> Run:
        """Queue a run and return at once. No spec means the paper's problem."""
        body = parse_spec(spec).given()
        return self._parse(Run, self._request("POST", "/v1/runs", json=body, timeout=PATIENT))

    def run(self, spec: SpecLike = None, timeout_seconds: float | None = None) -> Run:
        """Submit a run and wait for its end, whichever that is: look at `status`."""
        return self.wait(self.submit(spec), timeout_seconds)

    def get(self, run: RunLike) -> Run:
        return self._parse(Run, self._request("GET", _path(run)))

    def runs(self, limit: int = 50, offset: int = 0) -> list[RunSummary]:
        """Newest first."""
        answer = self._request("GET", "/v1/runs", params={"limit": limit, "offset": offset})
        return self._parse(list[RunSummary], answer, "runs")

    def wait(self, run: RunLike, timeout_seconds: float | None = None) -> Run:
        """The finished run. After `timeout_seconds` this raises TimeoutError, and the run goes on."""
        started = heard = time.monotonic()
        while True:
            asked = time.monotonic()
            left = _LONG_POLL_SECONDS if timeout_seconds is None else started + timeout_seconds - asked
            params = {"wait": round(min(max(left, 0), _LONG_POLL_SECONDS), 3)}
            try:
                latest = self._parse(Run, self._request("GET", _path(run), params=params))
            except UnreachableError as error:
                self._pause_or_give_up(error, heard)
                state = "out of reach"
            else:
                if latest.finished:
                    return latest
                heard = time.monotonic()
                state = f"{latest.status} at round {latest.round}. {latest.stalled or ''}"
                time.sleep(max(0, asked + POLL_SECONDS - heard))
            if timeout_seconds is not None and time.monotonic() - started >= timeout_seconds:
                raise TimeoutError(f"after {timeout_seconds:g} s the run is still {state}".strip())

    def follow(self, run: RunLike) -> Iterator[Run | Sample | Event]:
        """Each sample and event once, from the start, and the run as it changes. The finished run is last."""
        params: dict[str, int] = {}
        seen: set[str] = set()
        heard = time.monotonic()
        while True:
            try:
                for kind, data in self._stream(f"{_path(run)}/events", params):
                    if kind == "samples":
                        for sample in _SAMPLES.validate_json(data):
                            params["after_round"] = sample.round
                            yield sample
                    elif kind == "timeline":
                        events = {event.model_dump_json(): event for event in _EVENTS.validate_json(data)}
                        yield from (event for key, event in events.items() if key not in seen)
                        seen.update(events)
                    elif kind in ("run", "end"):
                        yield Run.model_validate_json(data)
                    if kind == "end":
                        return
                    heard = time.monotonic()
                raise UnreachableError(f"{self.url} closed the stream before the run ended")
            except UnreachableError as error:
                self._pause_or_give_up(error, heard)

    def stop(self, run: RunLike) -> Run:
        return self._parse(Run, self._request("POST", f"{_path(run)}/stop"))

    def delete(self, run: RunLike) -> None:
        self._request("DELETE", _path(run))

    def metrics(self, run: RunLike, after_round: int | None = None) -> list[Sample]:
        params = {} if after_round is None else {"after_round": after_round}
        return self._parse(list[Sample], self._request("GET", f"{_path(run)}/metrics", params=params), "samples")

    def timeline(self, run: RunLike) -> list[Event]:
        return self._parse(list[Event], self._request("GET", f"{_path(run)}/timeline"), "events")

    def add_fault(self, run: RunLike, fault: BaseFault | Mapping[str, Any]) -> RunFault:
        """Its `after_seconds` counts from now."""
        try:
            body = _FAULT.validate_python(fault).model_dump(mode="json")
        except ValidationError as error:
            raise SpecError(explain(error.errors())) from None
        return _run_fault(self._parse(dict[str, Any], self._request("POST", f"{_path(run)}/faults", json=body)))

    def faults(self, run: RunLike) -> list[RunFault]:
        answer = self._request("GET", f"{_path(run)}/faults")
        return [_run_fault(fields) for fields in self._parse(list[dict[str, Any]], answer, "faults")]

    def clear_faults(self, run: RunLike, fault_id: str | None = None) -> None:
        """Clear one fault, or all of them."""
        self._request("DELETE", f"{_path(run)}/faults" + ("" if fault_id is None else f"/{_segment(fault_id)}"))

    def submit_study(self, study: StudyLike) -> Study:
        """Queue a study, once its cells are checked. `mirrormesh.study(..., url=client)` also waits and reports."""
        body = parse_study(study).model_dump(mode="json")
        return self._parse(Study, self._request("POST", "/v1/studies", json=body, timeout=PATIENT))

    def get_study(self, study: str | Study) -> Study:
        return self._parse(Study, self._request("GET", _study_path(study)))

    def studies(self, limit: int = 50, offset: int = 0) -> list[Study]:
        """Newest first."""
        answer = self._request("GET", "/v1/studies", params={"limit": limit, "offset": offset})
        return self._parse(list[Study], answer, "studies")

    def follow_study(self, study: str | Study) -> Iterator[Study]:
        """The study as it stands, again and again. The finished study is last."""
        heard = time.monotonic()
        while True:
            try:
                latest = self.get_study(study)
            except UnreachableError as error:
                self._pause_or_give_up(error, heard)
                continue
            yield latest
            if latest.finished:
                return
            heard = time.monotonic()
            time.sleep(RETRY_SECONDS)

    def study_trials(self, study: str | Study) -> list[Trial]:
        return self._parse(list[Trial], self._request("GET", f"{_study_path(study)}/trials"), "trials")

    def stop_study(self, study: str | Study) -> Study:
        return self._parse(Study, self._request("POST", f"{_study_path(study)}/stop"))

    def resume_study(self, study: str | Study) -> Study:
        return self._parse(Study, self._request("POST", f"{_study_path(study)}/resume", timeout=PATIENT))

    def delete_study(self, study: str | Study) -> None:
        """Its runs stay."""
        self._request("DELETE", _study_path(study))

    def predict(
        self, run: str | Run, rows: "FilePath | Source", read: ReadOptions | None = None
    ) -> NDArray[np.float64]:
        """The fitted mean for each row of a file, a DataFrame or a list of mappings. No row is sent."""
        from mirrormesh.losses import get_loss
        from mirrormesh.tables import linear_predictor, read_table

        if isinstance(run, str) or not run.finished:
            run = self.get(run)
        if run.x is None or run.encoding is None or run.status in ("diverged", "failed"):
            raise ConflictError(f"run {run.id} has no coefficients to predict with: its status is {run.status}")
        if isinstance(rows, str | os.PathLike):
            rows = read_table(Path(rows), read or ReadOptions())
        loss = get_loss(run.spec.problem.loss, run.spec.problem.parameters)
        return loss.mean(linear_predictor(rows, run.encoding, run.x))

    def _request(self, method: str, path: str, **parts: Any) -> httpx.Response:
        with self._reaching():
            response = self._http.request(method, path, **parts)
            raise_for_detail(response)
        return response

    def _stream(self, path: str, params: Mapping[str, int]) -> Iterator[tuple[str, str]]:
        with self._reaching(), self._http.stream("GET", path, params=params) as response:
            if not response.is_success:
                response.read()
                raise_for_detail(response)
            for event in EventSource(response).iter_sse():
                yield event.event, event.data

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except (httpx.HTTPError, UnreachableError) as error:
            if is_certificate_failure(error):
                raise PeerError(f"cannot use {self.url}: {describe_failure(error)}") from None
            hint = ". `mirrormesh up` starts a cluster" if isinstance(error, httpx.ConnectError) else ""
            raise UnreachableError(f"no answer from {self.url}: {describe_failure(error)}{hint}") from None

    def _pause_or_give_up(self, error: UnreachableError, heard: float) -> None:
        if time.monotonic() - heard >= self.reconnect_seconds:
            raise error
        time.sleep(RETRY_SECONDS)

    def _parse(self, kind: type[T], response: httpx.Response, key: str | None = None) -> T:
        try:
            return TypeAdapter(kind).validate_python(response.json() if key is None else response.json()[key])
        except (ValueError, LookupError, TypeError):
            raise PeerError(f"{self.url} does not answer like a mirrormesh coordinator; check the address") from None


def _checked(url: str) -> str:
    try:
        parts = httpx.URL(url)
        sound = parts.scheme in ("http", "https") and parts.host and 0 < (parts.port or 80) < 2**16
    except httpx.InvalidURL:
        sound = False
    if not sound or any(mark in url for mark in "?#@"):
        raise SpecError(f"url: give the coordinator's address alone, in the form {DEFAULT_URL}")
    return url.rstrip("/")


def _segment(name: str, *, slashes: bool = False) -> str:
    if not name.strip(".") or ("/" in name and not slashes):
        raise NotFoundError(f"{name!r} is not an id")
    return quote(name, safe="")


def _path(run: RunLike) -> str:
    return f"/v1/runs/{_segment(run if isinstance(run, str) else run.id)}"


def _study_path(study: str | Study) -> str:
    return f"/v1/studies/{_segment(study if isinstance(study, str) else study.id)}"


def _run_fault(fields: dict[str, Any]) -> RunFault:
    return RunFault(fields.pop("id"), fields.pop("active"), _FAULT.validate_python(fields))


@contextmanager
def _opened(source: FilePath | bytes) -> Iterator[tuple[Any, str]]:
    """The content to send, which for a file is not read into memory, and a name for it."""
    if isinstance(source, bytes):
        yield source, "upload"
        return
    path = Path(source)
    try:
        with path.open("rb") as file:
            yield file if path.is_file() else file.read(), os.fsencode(path.name).decode(errors="replace")
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from None
