"""Weights, offsets and the positive class from files to real nodes, against statsmodels to six digits."""

import gzip

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from mirrormesh.errors import SpecError
from tests.problems import clinics

MODELS = {
    "least_squares": ("level", sm.families.Gaussian(), {"weights": "n", "offset": "shift"}),
    "logistic": ("share", sm.families.Binomial(), {"weights": "n", "offset": "shift"}),
    "poisson": ("count", sm.families.Poisson(), {"weights": "n", "offset": "shift", "exposure": "years"}),
}


@pytest.fixture(scope="module")
def frame(sites):
    """Also written as three sites' files, each in another format."""
    rng, rows = np.random.default_rng(3), 150
    frame = pd.DataFrame({"id": range(rows), "dose": rng.normal(5, 2, rows), "ward": rng.choice(["a", "b"], rows)})
    frame = frame.assign(n=rng.integers(1, 9, rows), shift=rng.normal(0, 0.3, rows), years=rng.uniform(1, 4, rows))
    eta = 0.3 * frame.dose - 1 - 0.5 * (frame.ward == "b") + frame["shift"]
    frame["level"], frame["count"] = eta + rng.normal(size=rows), rng.poisson(frame.years * np.exp(eta))
    frame["share"] = rng.binomial(frame.n, 1 / (1 + np.exp(-eta))) / frame.n
    frame["group"] = np.where(frame.share > 0.5, "case", "control")
    first, second, third = (sites.root / name / "trial" for name in sites.node_names)
    frame[:70].to_parquet(first)
    frame[70:110].to_csv(second, compression="xz", index=False)
    frame[110:].to_csv(third, sep=" ", index=False)
    return frame


@pytest.fixture(params=["upload", "sites"])
def fit(request, sites, frame):
    def fit(loss, **data):
        if request.param == "sites":
            data["site_file"] = "trial"
        else:
            data["dataset"] = sites.client.upload(gzip.compress(frame.to_csv(index=False).encode())).id
        spec = {"data": {"features": ["dose", "ward"], **data}, "problem": {"loss": loss}, "topology": {"nodes": 3}}
        return sites.client.run(spec | {"network": {"exchange": "stream"}})

    return fit


def assert_is_the_table_of(run, model):
    expected = model.fit(model.fit(tol=1e-14).params, use_t=run.spec.problem.loss == "least_squares")
    columns = pd.concat(
        [expected.params, expected.bse, expected.tvalues, expected.pvalues, expected.conf_int()], axis=1
    )
    table = [list(row.model_dump().values())[1:] for row in run.coefficients()]
    np.testing.assert_allclose(table, columns.loc[["Intercept", "dose", "ward[T.b]"]], rtol=1e-6)
    return expected


@pytest.mark.parametrize("loss", MODELS)
def test_weights_offsets_and_exposures(sites, frame, fit, loss):
    target, family, roles = MODELS[loss]
    shifts = {role: frame[name] for role, name in roles.items() if role != "weights"}
    run = fit(loss, target=target, **roles)
    model = smf.glm(f"{target} ~ dose + ward", frame, family=family, freq_weights=frame.n, **shifts)
    expected = assert_is_the_table_of(run, model)
    np.testing.assert_allclose(sites.client.predict(run, frame), expected.fittedvalues, rtol=1e-6)


def test_the_positive_class(frame, fit):
    run = fit("logistic", target="group", positive="case")
    assert run.encoding.classes == ["control", "case"]
    cases = frame.assign(case=1 * (frame.group == "case"))
    assert_is_the_table_of(run, smf.glm("case ~ dose + ward", cases, family=sm.families.Binomial()))


def test_a_rare_category_is_warned_of_or_refused_as_the_node_was_started(sites, monkeypatch):
    frame = clinics.write(sites, "rare.csv")[1]
    frame.assign(ward=["secret", *frame.ward[1:]]).to_csv(sites.root / "node-1/rare.csv", index=False)
    (warning,) = sites.client.run(clinics.spec("rare.csv") | {"stop": {"max_rounds": 1}}).warnings
    assert warning.startswith("Node 'node-1': The column 'ward' has a category of fewer than 5 rows")
    usual = sites.command

    def restart(*options):
        monkeypatch.setattr(sites, "command", lambda name: [*usual(name), *options])
        sites.kill("node-1")
        sites.start("node-1")
        sites.wait_ready()

    restart("--min-category-rows", "2")
    try:
        sites.forget()
        with pytest.raises(SpecError, match=r"node-1: column 'ward' .* minimum of 2"):
            sites.client.submit(clinics.spec("rare.csv"))
        assert b"secret" not in sites.traffic()
    finally:
        restart()


def test_a_data_section_that_changes_the_papers_problem_gets_a_warning(sites):
    run = sites.client.run({"data": {"split": "sorted"}, "topology": {"nodes": 3}, "stop": {"max_rounds": 1}})
    assert "data.intercept to false" in run.warnings[0]
