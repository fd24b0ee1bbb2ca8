"""Waiting for a run, and asking for part of it."""

import numpy as np

from tests.wine import FEATURES, TARGET

SPEC = {"topology": {"nodes": 2}, "network": {"exchange": "stream"}}


def test_one_request_waits_for_the_end_and_gives_the_fields_asked_for(api):
    url = f"/v1/runs/{api.post('/v1/runs', json=SPEC).json()['id']}"
    assert api.get(url, params={"wait": 100, "fields": "status,rows"}).json() == {"status": "converged", "rows": 4000}
    assert "a run has no 'state'" in api.get(url, params={"fields": "state"}).json()["detail"]

    whole, part = api.get(url).json(), api.get(url, params={"largest": 3}).json()
    order = np.argsort(-np.abs(np.linalg.lstsq(FEATURES, TARGET)[0]))[:3]
    assert part["features"] == [whole["features"][j] for j in order]
    assert (part["feature_count"], whole["feature_count"], part["agents"][0]["x"]) == (11, None, None)
    rows = api.get(f"{url}/coefficients", params={"largest": 3}).json()["coefficients"]
    assert rows == [api.get(f"{url}/coefficients").json()["coefficients"][j] for j in order]


def test_a_wait_that_runs_out_gives_the_run_as_it_is(api):
    run = api.post("/v1/runs", json=SPEC | {"stop": {"tolerance": 0, "max_rounds": 10**8}}).json()
    assert api.get(f"/v1/runs/{run['id']}", params={"wait": 0.1}).json()["status"] in ("queued", "running")
