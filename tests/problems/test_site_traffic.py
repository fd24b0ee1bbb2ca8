"""What really crosses the wire in a run on site files."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest

from mirrormesh.errors import SpecError
from mirrormesh.problems.shard import ShardSummary
from tests.problems import clinics


def cells_in(traffic, frames):
    """The measurements that appear to nine digits: as text, or as float64 at any offset, bare or in base64."""
    frame = pd.concat(frames)
    cells = np.concatenate([frame.age, frame.dose])
    blobs = [traffic, *map(base64.b64decode, re.findall(rb'"float64":"([^"]*)"', traffic))]
    seen = [np.frombuffer(blob, "<f8", (len(blob) - at) // 8, at) for blob in blobs if blob for at in range(8)]
    seen.append(np.array([float(text) for text in re.findall(rb"\d+\.\d+(?:e-\d+)?", traffic)]))
    numbers = np.concatenate(seen)
    numbers = np.sort(np.abs(numbers[np.isfinite(numbers)]))
    low, high = (np.searchsorted(numbers, np.abs(cells) * (1 + slack)) for slack in (-1e-10, 1e-10))
    return cells[high > low]


@pytest.mark.parametrize(("loss", "exchange"), [("least_squares", "pull"), ("logistic", "stream")])
def test_no_row_crosses_the_wire(sites, loss, exchange):
    frames = clinics.write(sites, "private.csv", loss)
    sites.forget()
    run = sites.client.run(clinics.spec("private.csv", loss) | {"network": {"exchange": exchange}})
    traffic = sites.traffic()
    assert run.status == "converged"
    for route in (b"/v1/site/schema", b"/v1/site/probe", b"/reports", b"?to="):
        assert route in traffic
    assert not len(cells_in(traffic, frames))

    points = [json.loads(found) for found in re.findall(rb'"x":(\{"shape"[^}]*\})', traffic)]
    assert len(points) == 3 if loss == "least_squares" else len(points) > 3


def test_the_same_search_finds_the_rows_of_an_upload(sites):
    frames = clinics.write(sites, "public.csv")[:1]
    sites.forget()
    dataset = sites.client.upload(sites.root / "node-0/public.csv")
    assert len(cells_in(sites.traffic(), frames)) == 300
    sites.forget()
    sites.client.run({"data": {"dataset": dataset.id, "target": "outcome"}, "topology": {"nodes": 3}})
    assert len(cells_in(sites.traffic(), frames)) == 300


def test_a_row_taken_for_the_header_is_not_revealed(sites):
    frames = clinics.write(sites, "header.csv")
    sites.forget()
    for data in ({}, {"target": "a"}, {"target": "b"}):
        with pytest.raises(SpecError):
            sites.client.submit(clinics.spec("header.csv", read={"header_row": 2}, **data))
    with pytest.raises(SpecError, match="identifier"):
        sites.client.submit(clinics.spec("header.csv", categorical=["age"]))
    assert not len(cells_in(sites.traffic(), frames))


def test_a_category_of_one_gives_its_row_away_as_the_docs_warn(sites):
    frame = clinics.write(sites, "rare.csv")[0]
    frame.loc[7, "ward"] = "z"
    frame.to_csv(sites.root / "node-0/rare.csv", index=False)
    sites.forget()
    sites.client.run(clinics.spec("rare.csv"))
    sent = re.search(rb'\{"rows":150,"value".*?"digest":"\w+"[^{}]*\}', sites.traffic())
    probe = ShardSummary.model_validate_json(sent[0])
    assert (probe.factor.T @ probe.factor)[-1, 1:3] == pytest.approx([frame.age[7], frame.dose[7]])
