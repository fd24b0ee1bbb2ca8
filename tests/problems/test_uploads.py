"""From an uploaded file to coefficients and predictions, on real nodes."""

import csv
import http.client
import io
import json
from contextlib import closing
from urllib.parse import quote, urlsplit

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from mirrormesh.errors import SpecError
from mirrormesh.tables import MAX_COLUMNS, MAX_FILE_BYTES
from tests.problems.central import assert_matches, constrained, unpenalised
from tests.problems.samples import real
from tests.waiting import until


def fit(cluster, frame, target, problem=None, nodes=4, **data):
    dataset = cluster.client.upload(frame.to_csv(index=False).encode())
    spec = {"data": {"dataset": dataset.id, "target": target, **data}, "problem": problem or {}}
    return cluster.client.run(spec | {"topology": {"nodes": nodes}, "network": {"exchange": "stream"}})


def assert_is_the_formulas(cluster, run, result, frame):
    names = [name.replace("=", "[T.") + "]" if "=" in name else name for name in run.features]
    names[0] = "Intercept"
    assert_matches(run, result.params[names], result.bse[names])
    np.testing.assert_allclose(cluster.client.predict(run, frame[::7]), result.predict(frame[::7]), rtol=1e-6)


def test_least_squares_with_a_text_category(cluster):
    frame = sm.datasets.grunfeld.load_pandas().data.astype({"firm": object})
    result = smf.ols("invest ~ value + capital + firm + year", frame).fit()
    assert_is_the_formulas(cluster, fit(cluster, frame, "invest"), result, frame)


def test_logistic_with_a_text_target_and_one_agent_for_each_value_of_a_column(cluster):
    frame = sm.datasets.fair.load_pandas().data
    frame = frame.assign(affairs=1 * (frame.affairs > 0), occupation=frame.occupation.astype(int).astype(str))
    result = smf.logit("affairs ~ age + educ + occupation", frame).fit(disp=False, tol=1e-12)
    worded = frame.assign(affairs=frame.affairs.map({0: "no", 1: "yes"}))
    data = {"features": ["age", "educ", "occupation"], "categorical": ["occupation"], "split": {"by": "religious"}}
    run = fit(cluster, worded, "affairs", {"loss": "logistic"}, nodes=None, **data)
    assert [agent.rows for agent in run.agents] == list(frame.groupby("religious").size())
    assert_is_the_formulas(cluster, run, result, frame)


def test_poisson_on_sorted_shards(cluster):
    frame = sm.datasets.cpunish.load_pandas().data
    result = smf.glm(f"EXECUTIONS ~ {'+'.join(frame.columns[1:])}", frame, family=sm.families.Poisson()).fit(tol=1e-13)
    run = fit(cluster, frame, "EXECUTIONS", {"loss": "poisson"}, split="sorted")
    assert_is_the_formulas(cluster, run, result, frame)


def test_a_penalised_fit_on_the_simplex_has_no_standard_errors(cluster, api):
    features, target = real("stackloss")
    run = fit(cluster, features.assign(loss=target), "loss", {"constraint": "simplex", "l2": 2})
    assert_matches(run, constrained(features, target, "least_squares", "simplex", 2))
    rows = list(csv.DictReader(io.StringIO(api.get(f"/v1/runs/{run.id}/coefficients?format=csv").text)))
    assert [row["standard_error"] for row in rows] == [""] * 4


def test_coefficients_as_json_and_csv_with_names_like_formulas(cluster, api):
    features, target = real("longley")
    names = ["=1+1", "+a", "-b", "@c", 'say "d", twice', "größe"]
    run = fit(cluster, features.set_axis(names, axis=1).assign(employed=target), "employed")
    assert_matches(run, *unpenalised(features, target))
    listed = api.get(f"/v1/runs/{run.id}/coefficients").json()["coefficients"]
    expected = list(zip(["intercept", *names], run.x, run.standard_errors, strict=True))
    assert [(row["feature"], row["value"], row["standard_error"]) for row in listed] == expected
    header, *rows = csv.reader(io.StringIO(api.get(f"/v1/runs/{run.id}/coefficients?format=csv").text))
    assert header == ["feature", "value", "standard_error", "statistic", "p_value", "lower", "upper"]
    assert [row[0] for row in rows] == ["intercept", "'=1+1", "'+a", "'-b", "'@c", *names[4:]]
    assert [tuple(map(float, row[1:3])) for row in rows] == [row[1:] for row in expected]


def test_a_category_with_one_class_is_named_before_any_run(cluster):
    features, target = real("spector")
    frame = features.assign(GRADE=target, school=np.where((target == 0) & (features.index < 4), "west", "east"))
    runs = [run.id for run in cluster.client.runs(limit=1)]
    with pytest.raises(SpecError, match=r"separable.* 'school=west' grow"):
        fit(cluster, frame, "GRADE", {"loss": "logistic"})
    assert [run.id for run in cluster.client.runs(limit=1)] == runs


def test_a_forms_fields_are_the_uploads_options(cluster, api):
    file = {"file": ("prices.csv", b"x;y\n1,000;2\n2,000;4\n4,000;8\n")}
    dataset = api.post("/v1/datasets", files=file, data={"decimal": ",", "name": "prices", "sheet": ""}).json()
    run = cluster.client.run({"data": {"dataset": "prices", "target": "y"}, "topology": {"nodes": 2}})
    assert (run.spec.data.dataset, run.x[1]) == (dataset["id"], pytest.approx(2))
    for query, fields, word in [("", {"decimals": ","}, "decimals"), ("?decimal=.", {"decimal": ","}, "given twice")]:
        answer = api.post(f"/v1/datasets{query}", files=file, data=fields)
        assert (answer.status_code, word in answer.text) == (422, True)


@pytest.mark.parametrize("name", ["q1/2024", "/a//b/", "50% ?#", "two\nlines"])
def test_any_name_can_be_fetched_and_deleted(cluster, api, name):
    dataset = cluster.client.upload(b"x,y\n1,2\n", name)
    assert api.get(f"/v1/datasets/{quote(name, safe='')}").json()["id"] == dataset.id
    cluster.client.delete_dataset(name)
    assert dataset not in cluster.client.datasets()


def kept(cluster):
    folder = cluster.state_dir / "coordinator"
    return cluster.client.datasets(), {path for path in folder.glob("*/**/*") if path.is_file()}


def begin_upload(cluster, length):
    connection = http.client.HTTPConnection(urlsplit(cluster.url).netloc, timeout=120)
    connection.putrequest("POST", "/v1/datasets?name=partial")
    connection.putheader("content-length", str(length))
    connection.endheaders()
    return closing(connection)


def test_too_many_bytes_are_refused_before_any_is_sent(cluster):
    before = kept(cluster)
    with begin_upload(cluster, MAX_FILE_BYTES + 1) as connection, connection.getresponse() as answer:
        assert answer.status == 413
        assert f"{MAX_FILE_BYTES:,}" in json.load(answer)["detail"]
    assert kept(cluster) == before


@pytest.mark.parametrize(
    ("body", "status"),
    [(b"", 422), (b'a,b\n1,"2\n', 422), (b"PK\x03\x04 no workbook", 422), (b"a," * MAX_COLUMNS + b"b\n1,2\n", 413)],
    ids=["empty", "quote", "workbook", "columns"],
)
def test_a_refused_upload_leaves_nothing(cluster, api, body, status):
    before = kept(cluster)
    assert api.post("/v1/datasets?name=bad", content=body).status_code == status
    assert api.post("/v1/datasets", files={"file": ("bad.csv", body)}).status_code == status
    assert kept(cluster) == before


def test_an_upload_that_is_cut_off_leaves_nothing(cluster):
    before = kept(cluster)
    with begin_upload(cluster, 10**6) as connection:
        connection.send(b"a,b\n1,2\n3,5\n")
        until(lambda: kept(cluster) != before)
    until(lambda: kept(cluster) == before)
    assert kept(cluster) == before
