"""Studies on real nodes, by REST and through `study(url=...)`."""

import csv
import io

import httpx
import pytest

from mirrormesh import LocalCluster, study
from tests.waiting import until

SMALL = {"topology": {"nodes": 2}, "data": {"dataset": "wine-red", "features": ["alcohol", "pH"]}}
BOTH = {
    "base": SMALL | {"problem": {"constraint": "nonnegative"}},
    "vary": {"algorithm.name": ["admm", "gradient_tracking"], "topology.nodes": [2, 11]},
    "seeds": 2,
}
ENDLESS = {"tolerance": 0, "max_rounds": 10**6}


def ended(api, path):
    return until(lambda: (found := api.get(path).json())["status"] not in ("queued", "running") and found)


def in_run(api, path, done):
    """The id of the run in progress, once `done` runs have ended."""
    return until(lambda: (found := api.get(path).json())["done"] == done and found["current_run"])


def start(api, spec):
    answer = api.post("/v1/studies", json=spec)
    assert answer.status_code == 201, answer.text
    return f"/v1/studies/{answer.json()['id']}"


def test_a_study_on_real_nodes_counts_the_simulators_rounds(api):
    path = start(api, BOTH | {"name": "=both"})
    assert api.get(path).json()["done"] >= 6, "the refusals come before any run"
    found = ended(api, path)
    assert [found[key] for key in ("status", "total", "done", "reached")] == ["finished", 8, 8, 2]
    assert api.get("/v1/studies").json()["studies"][0] == found

    rows = api.get(f"{path}/results").json()["results"]
    simulated = study(BOTH, jobs=1).results
    assert [row["rounds"] for row in rows[:2]] == [row["rounds"] for row in simulated[:2]] != [None, None]
    assert [row["status"] for row in rows] == ["converged"] * 2 + ["refused"] * 6
    assert "only 10 nodes" in rows[2]["reason"]
    assert "gradient_tracking" in rows[4]["reason"]
    table = list(csv.DictReader(io.StringIO(api.get(f"{path}/results", params={"format": "csv"}).text)))
    assert [list(row) for row in table] == [list(row) for row in rows]
    assert [row["reached"] for row in api.get(f"{path}/summary").json()["summary"]] == [2, 0, 0, 0]
    (curve,) = api.get(f"{path}/curves", params={"against": "bytes_sent"}).json()["curves"]
    assert curve["median"][-1] < 1e-6 < curve["median"][0]
    assert "error_vs_rounds" in api.get(f"{path}/plots").json()["plots"]
    assert api.get(f"{path}/plots/error_vs_rounds", params={"format": "pdf"}).content.startswith(b"%PDF")

    assert api.delete(path).status_code == 204
    assert api.get(f"{path}/results").status_code == 404
    assert api.get(f"/v1/runs/{rows[0]['run']}").json()["status"] == "converged"


@pytest.mark.parametrize(
    ("spec", "status", "cause"),
    [
        ({"vary": {"algorithm.nmae": ["admm"]}}, 422, "algorithm.nmae: unknown field"),
        ({"base": {"data": {"dataset": "absent", "target": "y"}}, "seeds": 1}, 422, "no data set 'absent'"),
        ({"seeds": 10_001}, 413, "10,000"),
    ],
)
def test_a_study_that_cannot_run_is_not_stored(api, spec, status, cause):
    before = api.get("/v1/studies").json()["total"]
    answer = api.post("/v1/studies", json=spec)
    assert (answer.status_code, api.get("/v1/studies").json()["total"]) == (status, before)
    assert cause in answer.json()["detail"]


def test_cells_that_pose_one_problem_share_a_reference_run(api):
    agents = [{"P": [[1]], "q": [-k], "G": [[1]], "h": [1.5 + k]} for k in (0, 5)]
    spec = {"base": {"problem": {"agents": agents}}, "vary": {"algorithm.penalty": [0.5, 2]}, "seeds": 1}
    before = api.get("/v1/runs").json()["total"]
    path = start(api, spec)
    assert ended(api, path)["reached"] == 2
    assert api.get("/v1/runs").json()["total"] == before + 3
    rows = api.get(f"{path}/results").json()["results"]
    assert [row["rounds"] for row in rows] == [row["rounds"] for row in study(spec, jobs=1)]


def test_a_studys_file_is_parsed(api):
    parsed = api.post("/v1/studies/parse", json={"text": "vary: {topology.nodes: {2: 2}}\ntarget: 1e-3"}).json()
    assert (parsed["vary"], parsed["target"]) == ({"topology.nodes": {"2": 2}}, 1e-3)
    assert "expands to over" in api.post("/v1/studies/parse", json={"text": "base: &a [*a]"}).json()["detail"]


def test_a_stopped_study_frees_its_nodes_and_resumes_without_repeating_a_run(api):
    path = start(api, {"base": SMALL, "vary": {"stop": {"short": {"max_rounds": 3}, "long": ENDLESS}}, "seeds": 1})
    waiting = start(api, {"base": SMALL, "seeds": 1})
    interrupted = in_run(api, path, done=1)
    assert api.delete(path).status_code == 409
    assert api.get(waiting).json()["status"] == "queued"
    assert api.post(f"{waiting}/stop").json()["status"] == "stopped"
    stopped = api.post(f"{path}/stop").json()
    assert (stopped["status"], stopped["done"]) == ("stopped", 1)
    assert api.get(f"/v1/runs/{interrupted}").json()["status"] == "stopped"
    (first,) = api.get(f"{path}/results").json()["results"]

    api.post(f"{path}/resume").raise_for_status()
    api.post(f"/v1/runs/{in_run(api, path, done=1)}/stop")  # stopping one run does not end its study
    assert ended(api, path)["status"] == "finished"
    kept, second = api.get(f"{path}/results").json()["results"]
    assert (kept, second["status"]) == (first, "stopped")
    assert second["run"] != interrupted


def test_a_study_goes_on_after_its_coordinator_is_killed_and_keeps_its_data():
    base = {"topology": {"nodes": 1}, "data": {"dataset": "table", "target": "y"}}
    slow = [{"kind": "slow", "agent": 0, "ms": 10**4}]
    spec = {"base": base, "vary": {"network.faults": {"before": [], "during": slow, "after": []}}, "seeds": 1}
    with LocalCluster(1) as cluster, httpx.Client(base_url=cluster.url, trust_env=False, timeout=120) as api:
        original = cluster.client.upload(b"x,y\n1,2\n2,3\n3,5\n", "table")
        path = start(api, spec)
        during = in_run(api, path, done=1)
        cluster.client.upload(b"x,y\n1,9\n2,7\n3,1\n", "table")
        cluster.kill("coordinator")
        cluster.start("coordinator")
        cluster.wait_ready()
        assert in_run(api, path, done=1) == during
        cluster.client.stop(during)
        assert ended(api, path)["done"] == 3
        trials = api.get(f"{path}/trials").json()["trials"]
        assert [trial["status"] for trial in trials] == ["converged", "stopped", "converged"]
        assert [trial["run"] for trial in trials] == [run.id for run in reversed(cluster.client.runs())]
        assert {trial["spec"]["data"]["dataset"] for trial in trials} == {original.id}


@pytest.mark.slow
def test_the_same_call_runs_a_local_file_on_a_cluster_and_does_not_run_it_twice(cluster, tmp_path):
    (tmp_path / "rows.csv").write_text("x,y\n1,2\n2,3\n3,5\n4,4\n")
    spec = {"base": {"topology": {"nodes": 2}, "data": {"dataset": str(tmp_path / "rows.csv"), "target": "y"}}}
    first, again = (study(spec | {"seeds": 1}, tmp_path / "out", url=cluster.url).results for _ in range(2))
    assert first == again
    assert cluster.client.get(first[0]["run"]).x == pytest.approx([1.5, 0.8])
    assert (tmp_path / "out/error_vs_seconds.png").exists()
    cluster.client.delete_dataset(str(tmp_path / "rows.csv"))
