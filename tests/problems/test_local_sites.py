"""`scaling: local` and wide files on real nodes."""

import base64
import bz2
import io
import json
import re

import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file

from mirrormesh.errors import SpecError
from tests.local.wide import central, relative_error, wide
from tests.problems import clinics
from tests.problems.central import assert_matches
from tests.problems.test_site_traffic import cells_in
from tests.waiting import until

LOCAL = {"algorithm": {"scaling": "local"}}


def arrays_in(traffic):
    """By field: every array in the control messages. Frames between neighbours are binary, and hold none of these."""
    found = {}
    for field, text in re.findall(rb'"(\w+)":(\{"shape"[^}]*\})', traffic):
        packed = json.loads(text)
        array = np.frombuffer(base64.b64decode(packed["float64"]), "<f8").reshape(packed["shape"])
        found.setdefault(field.decode(), []).append(array)
    return found


def holds(raw, value):
    numbers = np.concatenate([np.frombuffer(raw, "<f8", (len(raw) - at) // 8, at) for at in range(8)])
    return ((numbers > value * (1 - 1e-11)) & (numbers < value * (1 + 1e-11))).any()


@pytest.mark.parametrize("loss", ["least_squares", "logistic"])
def test_no_hessian_factor_or_trial_point_reaches_the_coordinator(sites, loss):
    frames = clinics.write(sites, "local.csv", loss)
    sites.forget()
    run = sites.client.run(clinics.spec("local.csv", loss) | LOCAL)
    traffic = sites.traffic()
    assert_matches(run, clinics.pooled(frames, loss)[0])
    assert run.standard_errors is None

    routes = set(re.findall(rb"(?:POST|PUT) /v1/(?:runs/\w+/)?([\w/]+)", traffic))
    assert routes - {b"nodes"} == {
        b"runs",
        b"site/schema",
        b"site/rows",
        b"assignment",
        b"shard",
        b"directive",
        b"reports",
    }
    arrays = arrays_in(traffic)
    assert arrays.keys() == {"to_scaled", "to_user", "snapshots"}
    assert all((scaling == np.ones(5)).all() for scaling in arrays["to_scaled"] + arrays["to_user"])
    snapshots = np.vstack([rows for rows in arrays["snapshots"] if rows.size])
    assert snapshots.shape[1] == 5 + 2 * 5 + 11  # counters, x and its gradient, and the stopping test's figures
    assert not len(cells_in(traffic, frames))

    entry = np.square(frames[0].age).sum() / (4 if loss == "logistic" else 1)  # of the first site's Hessian at 0
    assert not holds(snapshots.tobytes(), entry)
    assert holds(traffic, entry), "its neighbours do get it"


def test_the_same_search_finds_them_under_pooled_scaling_and_for_standard_errors(sites):
    frames = clinics.write(sites, "pooled.csv")
    asked = LOCAL | {"problem": {"standard_errors": True}}
    for more in ({}, asked):
        sites.forget()
        assert_matches(sites.client.run(clinics.spec("pooled.csv") | more), *clinics.pooled(frames))
        assert {"x", "factor"} <= arrays_in(sites.traffic()).keys()


def test_a_site_checks_its_target_before_the_run(sites):
    frame = clinics.write(sites, "counts.csv", "poisson")[1]
    frame.assign(outcome=frame.outcome - 1).to_csv(sites.root / "node-1/counts.csv", index=False)
    with pytest.raises(SpecError, match=r"node-1.*negative"):
        sites.client.submit(clinics.spec("counts.csv", "poisson") | LOCAL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "loss", "wipe"), [("admm", "logistic", True), ("integral_feedback", "poisson", False)]
)
def test_async_under_loss_with_a_node_and_the_coordinator_restarted(sites, name, loss, wipe):
    frames, client = clinics.write(sites, "restart.csv", loss), sites.client
    faults = [{"kind": "drop", "probability": 0.2}, {"kind": "partition", "groups": [[0]]}]
    more = {"algorithm": {"name": name, "scaling": "local"}, "network": {"mode": "async", "faults": faults}}
    run = client.submit(clinics.spec("restart.csv", loss) | more | {"stop": {"max_rounds": 10**6}})
    for process in ("node-1", "coordinator"):
        reached = client.get(run.id).round
        until(lambda reached=reached: client.get(run.id).round > reached + 20)
        sites.kill(process)
        sites.start(process, wipe=wipe and process == "node-1")
    client.clear_faults(run.id)
    client.add_fault(run.id, faults[0])
    assert_matches(client.wait(run.id), clinics.pooled(frames, loss)[0])


def libsvm(features, target):
    dump_svmlight_file(features, target, text := io.BytesIO(), zero_based=False)
    return bz2.compress(text.getvalue())


@pytest.mark.parametrize("source", ["upload", "sites"])
def test_a_packed_libsvm_file_too_wide_to_pool(sites, source):
    features, target = wide("logistic", columns=3000, entries=30)
    data = {"site_file": "wide.svm.bz2"}
    for k, name in enumerate(sites.node_names):
        (sites.root / name / "wide.svm.bz2").write_bytes(libsvm(features[k::3], target[k::3]))
    if source == "upload":
        (sites.root / "all.svm.bz2").write_bytes(libsvm(features, target))
        data = {"dataset": sites.client.upload(sites.root / "all.svm.bz2").id}
    spec = {"data": data, "problem": {"loss": "logistic", "l2": 10}, "topology": {"nodes": 3}}
    run = sites.client.run(spec | {"stop": {"tolerance": 1e-6}, "network": {"exchange": "stream"}})
    assert (run.status, run.spec.algorithm.scaling) == ("converged", "local")
    used = np.unique(features.indices)
    assert run.features[1:] == [str(index + 1) for index in used]
    assert relative_error(run.x, central(features[:, used], target, "logistic", 10)) < 1e-6
