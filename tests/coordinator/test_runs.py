"""Runs on ten real nodes, driven by plain HTTP."""

import csv
import io
import json

import httpx
import numpy as np
import pytest
from httpx_sse import connect_sse
from prometheus_client.parser import text_string_to_metric_families

from mirrormesh import Run
from tests.waiting import until
from tests.wine import REFERENCE, assert_exact, worst_error

STREAM = {"network": {"exchange": "stream"}}
ENDLESS = {"stop": {"tolerance": 0, "max_rounds": 10**7}}


def submit(api, spec):
    response = api.post("/v1/runs", json=spec)
    assert response.status_code == 201, response.text
    return response.json()["id"]


def get(api, run_id):
    def refuse(constant):
        raise AssertionError(f"{constant} in JSON")

    return Run(**json.loads(api.get(f"/v1/runs/{run_id}").raise_for_status().text, parse_constant=refuse))


def ended(api, run_id):
    return until(lambda: (run := get(api, run_id)).finished and run)


def finish(api, spec):
    return ended(api, submit(api, spec))


def statuses(api):
    return [node["status"] for node in api.get("/v1/nodes").json()["nodes"]]


def test_an_empty_spec_solves_the_papers_problem_and_its_spec_repeats_it(api):
    run = finish(api, {})
    assert_exact(run)
    assert run.round <= 400
    assert run.objective == pytest.approx(REFERENCE["optimum"]["objective"], rel=1e-12)
    assert run.features[0] == "fixed acidity"
    assert [(a.agent, a.node, a.status, a.rows) for a in run.agents] == [
        (i, f"node-{i}", "done", 400) for i in range(10)
    ]
    settings = run.spec.algorithm
    assert all(isinstance(v, float) for v in (settings.step, settings.consensus_gain, settings.integral_gain))

    again = finish(api, run.spec.model_dump(mode="json") | STREAM)
    assert (again.round, again.x, again.warnings) == (run.round, run.x, [])


def test_200_rounds_reach_1e_8_and_are_all_in_the_metrics(api):
    run = finish(api, {"stop": {"tolerance": 0, "max_rounds": 200}} | STREAM)
    assert (run.status, run.round, {agent.round for agent in run.agents}) == ("max_rounds", 200, {200})
    assert worst_error(run) < 1e-8

    samples = api.get(f"/v1/runs/{run.id}/metrics").json()["samples"]
    assert [sample["round"] for sample in samples] == list(range(201))
    assert samples[-1]["seconds"] == run.elapsed_seconds
    assert 0 <= samples[-1]["gap"] < 1e-15 < 1 < samples[0]["gap"]
    table = csv.DictReader(io.StringIO(api.get(f"/v1/runs/{run.id}/metrics?format=csv").text))
    assert [{name: float(value) for name, value in row.items()} for row in table] == samples
    assert api.get(f"/v1/runs/{run.id}/metrics?after_round=198").json()["samples"] == samples[199:]


def test_the_literal_iteration_matches_and_warns(api):
    settings = {"mirror": "entropy", "scaling": "none", "step": 1e-6, "consensus_gain": 1, "integral_gain": 1}
    run = finish(api, {"algorithm": settings, "stop": {"tolerance": 0, "max_rounds": 100}} | STREAM)
    np.testing.assert_allclose([a.x for a in run.agents], REFERENCE["literal_iteration"]["x_by_agent"], rtol=1e-9)
    assert "non-negative problem" in run.warnings[0]


def test_signed_entropy_reaches_the_unconstrained_optimum(api):
    assert_exact(finish(api, {"algorithm": {"mirror": "signed_entropy"}} | STREAM))


def test_few_nodes_and_unequal_shards_work_side_by_side(api):
    runs = [ended(api, run_id) for run_id in [submit(api, {"topology": {"nodes": n}}) for n in (1, 2, 3)]]
    for run in runs:
        assert_exact(run)
    assert [agent.rows for agent in runs[2].agents] == [1334, 1333, 1333]


@pytest.mark.parametrize("settings", [{"step": 5}, {"step": 1e90}, {"step": 50, "mirror": "signed_entropy"}])
def test_a_step_that_is_too_large_diverges_in_valid_json(api, settings):
    run = finish(api, {"algorithm": settings} | STREAM)
    assert run.status == "diverged"
    assert "smaller step" in run.reason
    json.dumps(api.get(f"/v1/runs/{run.id}/metrics").raise_for_status().json(), allow_nan=False)


@pytest.mark.parametrize(
    ("spec", "status", "words"),
    [
        ({"topology": {"kind": "custom", "edges": [[0, 1], [2, 3]]}}, 422, "disconnected"),
        ({"algorithm": {"stpe": 1}}, 422, "algorithm.stpe: unknown field"),
        ({"algorithm": {"step": -1}}, 422, 'algorithm.step: should be a positive number or "auto"'),
        ({"algorithm": {"name": "adam"}}, 422, "choose from integral_feedback"),
        ({"algorithm": {"mirror": "signed_entropy"}, "problem": {"constraint": "simplex"}}, 422, "cannot keep"),
        ({"data": {"target": "colour"}}, 422, "colour"),
        ({"data": {"features": ["pH", "taste"]}}, 422, "taste"),
        ({"data": {"dataset": "beer", "target": "y"}}, 404, "no data set 'beer'"),
        ({"topology": {"nodes": 11}}, 409, "needs 11 agents, but there are only 10 nodes"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause_and_leaves_no_run(api, spec, status, words):
    before = api.get("/v1/runs").json()["total"]
    response = api.post("/v1/runs", json=spec)
    assert response.status_code == status
    assert words in response.json()["detail"]
    assert api.get("/v1/runs").json()["total"] == before


def test_a_stopped_run_frees_its_nodes_and_leaks_nothing_into_the_next(api, cluster):
    short = {"stop": {"tolerance": 0, "max_rounds": 30}}
    clean = finish(api, short | STREAM)
    other = submit(api, {"data": {"dataset": "wine-red", "intercept": False}} | ENDLESS)  # frames of the same size
    queued, cancelled = submit(api, short), submit(api, short)
    until(lambda: get(api, other).round > 5)
    assert statuses(api) == ["busy"] * 10
    assert get(api, queued).status == "queued"
    assert api.delete(f"/v1/runs/{other}").status_code == 409
    iterate = httpx.get(f"{cluster.node_url('node-4')}/v1/x", trust_env=False, timeout=120).json()
    assert (iterate["run"], iterate["agent"], len(iterate["x"])) == (other, 4, 11)
    assert iterate["round"] > 5

    assert api.post(f"/v1/runs/{cancelled}/stop").json()["status"] == "stopped"
    stopped = api.post(f"/v1/runs/{other}/stop").json()
    assert (stopped["status"], len(stopped["x"])) == ("stopped", 11)
    assert other not in {node["run"] for node in api.get("/v1/nodes").json()["nodes"]}
    after = ended(api, queued)
    assert [agent.x for agent in after.agents] == [agent.x for agent in clean.agents]
    assert sum(link.rejected for link in after.links) == 0
    assert statuses(api) == ["ready"] * 10
    assert api.post(f"/v1/runs/{other}/stop").json() == stopped


def test_runs_are_listed_in_pages_and_can_be_deleted(api):
    ids = [finish(api, {"topology": {"nodes": 1}}).id for _ in range(3)]
    assert [run["id"] for run in api.get("/v1/runs?limit=2&offset=1").json()["runs"]] == [ids[1], ids[0]]
    assert api.delete(f"/v1/runs/{ids[1]}").status_code == 204
    assert [run["id"] for run in api.get("/v1/runs?limit=2").json()["runs"]] == [ids[2], ids[0]]
    for path in ("", "/metrics", "/events", "/timeline", "/faults", "/coefficients"):
        assert api.get(f"/v1/runs/{ids[1]}{path}").status_code == 404


def test_the_event_stream_tells_the_whole_run_once(api):
    run_id = submit(api, STREAM)
    with connect_sse(api, "GET", f"/v1/runs/{run_id}/events") as source:
        events = [(event.event, event.json()) for event in source.iter_sse()]
    name, run = events[-1]
    assert (name, run["status"]) == ("end", "converged")
    assert [s["round"] for name, data in events if name == "samples" for s in data] == list(range(run["round"] + 1))
    kinds = [e["kind"] for name, data in events if name == "timeline" for e in data]
    assert (kinds[:2], kinds[-1]) == (["queued", "started"], "ended")


def test_both_services_publish_prometheus_metrics_and_log_the_run(api, cluster):
    def scrape(url):
        families = text_string_to_metric_families(httpx.get(f"{url}/metrics", trust_env=False, timeout=120).text)
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    run_id = submit(api, {"topology": {"nodes": 2}} | ENDLESS)
    until(lambda: get(api, run_id).round > 5)
    coordinator, node = scrape(cluster.url), scrape(cluster.node_url("node-1"))
    assert coordinator["mirrormesh_nodes", "busy"] == 2
    assert coordinator["mirrormesh_run_round", run_id] > 5
    assert node["mirrormesh_link_messages_total", "1", "node-1", run_id, "0"] > 5
    assert f"node=node-1 run={run_id}" in cluster.log("node-1")
    assert f"run={run_id}" in cluster.log("coordinator")
