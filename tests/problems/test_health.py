"""A service answers while its slow work is held in mid-course."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pandas as pd

from mirrormesh import Client
from tests.problems import clinics
from tests.problems.samples import made_up
from tests.waiting import until


@contextmanager
def held(sites, work):
    gate = sites.root / work
    gate.with_suffix(".entered").unlink(missing_ok=True)
    gate.touch()
    try:
        yield lambda: until(gate.with_suffix(".entered").exists)
    finally:
        gate.unlink()


def assert_all_answer(sites):
    for name in sites.processes:
        with Client(sites.node_url(name)) as client:
            assert client.health() == "ok"


def answer_during(sites, work, call, argument):
    with ThreadPoolExecutor() as pool:
        with held(sites, work) as entered:
            pending = pool.submit(call, argument)
            entered()
            assert_all_answer(sites)
            assert not pending.done()
        return pending.result()


def test_while_an_upload_is_read(sites):
    assert answer_during(sites, "read", sites.client.upload, b"a,b\n1,2\n3,5\n").rows == 2


def test_while_site_files_are_read(sites):
    clinics.write(sites, "slow.csv")
    assert answer_during(sites, "read", sites.client.run, clinics.spec("slow.csv")).status == "converged"


def test_during_a_heavy_gradient_in_planning_and_in_a_round(sites):
    features, target = made_up("logistic", rows=6000, slopes=np.linspace(-0.3, 0.3, 20))
    frame = pd.DataFrame(features.round(2)).add_prefix("x").assign(outcome=target)
    frame.to_csv(sites.root / "node-0/large.csv", index=False)
    spec = clinics.spec("large.csv", "logistic") | {"topology": {"nodes": 1}}
    spec["stop"] = {"tolerance": 0, "max_rounds": 10**7}
    run = answer_during(sites, "gradient", sites.client.submit, spec)
    try:
        until(lambda: sites.client.get(run.id).round)
        with held(sites, "gradient") as entered:
            entered()
            assert_all_answer(sites)
    finally:
        sites.client.stop(run.id)
