"""Makes the fixture of a new store format: `python -m tests.security.store_fixture tests/fixtures/store-vN`.

A fixture is made once, by the release that introduces its format, and never again.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np

from mirrormesh import LocalCluster
from mirrormesh.service.http import sync_client
from mirrormesh.spec import ReadOptions
from tests.waiting import until


def visible(api):
    """All that the API shows of what is stored, by path. Of an unfinished run, that is its spec."""
    shown = {"/v1/datasets": api.get("/v1/datasets").json()}
    for run in api.get("/v1/runs").json()["runs"]:
        path = f"/v1/runs/{run['id']}"
        if run["status"] in ("queued", "running"):
            shown[path] = {"spec": run["spec"]}
        else:
            shown |= {path + part: api.get(path + part).json() for part in ("", "/metrics", "/timeline")}
    for study in api.get("/v1/studies").json()["studies"]:
        path = f"/v1/studies/{study['id']}"
        shown |= {path + part: api.get(path + part).json() for part in ("", "/trials", "/results", "/summary")}
    return shown


def add_studies(client, base):
    """One that is finished and one that is stopped halfway. Their runs are deleted, which must not harm them."""
    short = base | {"stop": {"max_rounds": 12}}
    vary = {"algorithm.name": ["admm", "gradient_tracking"], "problem.constraint": ["none", "nonnegative"]}
    *_, finished = client.follow_study(client.submit_study({"base": short, "vary": vary, "seeds": 1, "target": 0.01}))
    assert finished.reached
    faults = {"clean": [], "slow": [{"kind": "slow", "agent": 0, "ms": 300}]}
    halfway = client.submit_study({"name": "é", "base": short, "vary": {"network.faults": faults}, "seeds": 1})
    until(lambda: client.get_study(halfway).done)
    assert client.stop_study(halfway).done == 1
    for run in client.runs():
        client.delete(run.id)


def table():
    rng = np.random.default_rng(0)
    rows = [(size, kind, 2 * size + (kind == "é") + rng.normal()) for size in rng.random(12) for kind in "aé"]
    text = "size;kind;price\n" + "".join(f"{size:.3f};{kind};{price:.3f}\n" for size, kind, price in rows)
    return text.replace(".", ",").encode()


def make(folder):
    folder.mkdir(parents=True)
    base = {"data": {"dataset": "prices", "target": "price", "split": "shuffled"}, "topology": {"nodes": 2}}
    with LocalCluster(2) as cluster, sync_client(cluster.url) as api:
        client = cluster.client
        client.upload(table(), "prices", ReadOptions(delimiter=";", decimal=","))
        add_studies(client, base)
        client.run(base | {"stop": {"tolerance": 1e-4}})
        client.run(base | {"algorithm": {"step": 1000}})
        faults = [{"kind": "delay", "ms": 1}, {"kind": "drop", "probability": 0.2, "links": [[0, 1]]}]
        client.run({"topology": {"nodes": 2}, "network": {"faults": faults}, "stop": {"max_rounds": 5}})
        running = client.submit(base | {"network": {"faults": [{"kind": "slow", "agent": 0, "ms": 500}]}})
        client.submit(base)
        until(lambda: client.get(running).round >= 5)
        shown = visible(api)
        cluster.processes["coordinator"].terminate()
        cluster.processes["coordinator"].wait()
        passing = shutil.ignore_patterns("scratch", "reserve")
        shutil.copytree(cluster.state_dir / "coordinator", folder / "state", ignore=passing)
    (folder / "shown.json").write_text(json.dumps(shown) + "\n")


if __name__ == "__main__":
    make(Path(sys.argv[1]))
