"""Schemathesis against a live service. `python -m tests.security.fuzzing EXAMPLES SEED` is a longer run.

Schemathesis makes the requests and this module sends them, so that every address in one can first be replaced
with the mock peer's: a service calls the addresses that it is given.
"""

import contextlib
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path
from urllib.parse import quote

import hypothesis
import schemathesis
from hypothesis import strategies

from tests.security.secured import secured_cluster, start_endless, stop_all


def pinned(body, url):
    if not isinstance(body, dict):
        return body
    body = dict(body)
    if "url" in body:
        body["url"] = url
    if isinstance(body.get("peers"), dict):
        body["peers"] = dict.fromkeys(body["peers"], url)
    return body


def shortened(wait):
    """The run never ends, so a wait that is granted would be waited out."""
    if isinstance(wait, list):
        return [shortened(item) for item in wait]
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if float(wait) > 0.1:
            return 0.1
    return wait


def request_of(case, secured, run):
    """With a run, the request is aimed at it, and so gets past the first 404 or 409."""
    names = {name: quote(str(value), safe="%") for name, value in case.path_parameters.items()}
    body = pinned(case.body, secured.relay.url)
    if run is not None:
        names |= {"run": run.id, "run_id": run.id}
        if isinstance(body, dict) and isinstance(body.get("report"), dict):
            boot = secured.http["node-0"].get("/v1/x").json()["boot"]
            body |= {"boot": boot, "report": body["report"] | {"agent": 0}}
        if isinstance(body, dict) and case.path == "/v1/runs":
            body = {"topology": {"nodes": 2}} | body
    query = {name: shortened(value) if name == "wait" else value for name, value in (case.query or {}).items()}
    request = {"method": case.method, "url": case.path.format(**names), "params": query}
    if case.media_type == "application/json":
        return request | {"content": json.dumps(body, default=repr), "headers": {"content-type": case.media_type}}
    if case.media_type is not None and case.path == "/v1/datasets":
        content = getattr(body, "data", repr(body).encode())
        return request | ({"files": {"file": content}} if "multipart" in case.media_type else {"content": content})
    return request


def _alone_and_running(secured, run):
    unfinished = [other.id for other in secured.client.runs(limit=1000) if not other.finished]
    return unfinished == [run.id] == [secured.http["node-0"].get("/v1/x").json()["run"]]


def fuzz(secured, service, examples, seed):
    """The count of each status, and the requests that got a 5xx or an error in another shape."""
    http = secured.http[service]
    statuses, failures = Counter(), []
    run = start_endless(secured.client)

    def send(case, aimed):
        request = request_of(case, secured, run if aimed else None)
        with http.stream(**request) as answer:  # an event stream would never end
            statuses[answer.status_code] += 1
            if answer.is_error:
                answer.read()
                if answer.is_server_error or not isinstance(answer.json()["detail"], str):
                    failures.append((answer.status_code, request))

    for found in schemathesis.openapi.from_dict(http.get("/openapi.json").json()).get_all_operations():
        operation = found.ok()
        modes = [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]
        settings = hypothesis.settings(
            max_examples=examples,
            database=None,
            deadline=None,
            phases=[hypothesis.Phase.generate],
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        given = hypothesis.given(strategies.one_of(modes), strategies.booleans())
        hypothesis.seed(seed)(settings(given(send)))()
        if operation.method.lower() != "get" and not _alone_and_running(secured, run):
            stop_all(secured.client)
            run = start_endless(secured.client)
    stop_all(secured.client)
    return statuses, failures


def main(examples, seed):
    failed = False
    with tempfile.TemporaryDirectory() as folder, secured_cluster(Path(folder)) as secured:
        for service in ("coordinator", "node-0"):
            statuses, failures = fuzz(secured, service, examples, seed)
            tracebacks = [line for line in secured.cluster.log(service).splitlines() if '"traceback"' in line]
            print(f"{service}: {dict(statuses)}", *failures, *tracebacks, sep="\n", flush=True)
            failed = failed or bool(failures or tracebacks)
    return failed


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
