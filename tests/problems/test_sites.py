"""Site files on real processes."""

import pandas as pd
import pytest
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss

from mirrormesh.errors import SpecError
from tests.problems import clinics
from tests.problems.central import assert_matches
from tests.problems.samples import LOSSES
from tests.waiting import until

SLOW = [{"kind": "slow", "agent": 0, "ms": 200}]


def refusal(sites, spec):
    with pytest.raises(SpecError) as caught:
        sites.client.submit(spec)
    return str(caught.value)


def under_way(sites, spec):
    run = sites.client.submit(spec)
    until(lambda: sites.client.get(run.id).round >= 2)
    return run


@pytest.mark.parametrize("loss", LOSSES)
def test_unlike_sites_give_the_pooled_answer(sites, loss):
    frames = clinics.write(sites, "visits.csv", loss)
    run = sites.client.run(clinics.spec("visits.csv", loss))
    assert run.features == clinics.FEATURES
    assert [agent.rows for agent in run.agents] == [150, 40, 90]
    assert_matches(run, *clinics.pooled(frames, loss))


@pytest.mark.slow
def test_the_sites_use_the_losss_constants(sites):
    frame = pd.concat(clinics.write(sites, "upper.csv"))
    spec = clinics.spec("upper.csv", features=["age"]) | {
        "problem": {"loss": "quantile", "parameters": {"quantile": 0.8}}
    }
    model = QuantileRegressor(quantile=0.8, alpha=0).fit(frame[["age"]], frame.outcome)
    run = sites.client.run(spec)
    assert run.x == pytest.approx([model.intercept_, *model.coef_], rel=1e-6)
    assert run.objective == pytest.approx(
        280 * mean_pinball_loss(frame.outcome, model.predict(frame[["age"]]), alpha=0.8)
    )


def test_a_site_may_hold_only_one_class(sites):
    frames = clinics.write(sites, "classes.csv", "logistic")
    frames[1]["outcome"] = 1.0
    for name, frame in zip(sites.node_names, frames, strict=True):
        worded = frame.assign(outcome=frame.outcome.map({0: "no", 1: "yes"}))
        worded.to_csv(sites.root / name / "classes.csv", index=False)
    assert_matches(sites.client.run(clinics.spec("classes.csv", "logistic")), *clinics.pooled(frames, "logistic"))


@pytest.mark.parametrize(
    ("spoil", "column"),
    [
        (lambda frame: frame.drop(columns="dose"), "dose"),
        (lambda frame: frame.drop(columns="outcome"), "outcome"),
        (lambda frame: frame.assign(weight=frame.age**2), "weight"),
        (lambda frame: frame.assign(dose=frame.ward), "dose"),
        (lambda frame: frame.assign(age=["Smith", *frame.age[1:]]), "age"),
    ],
)
def test_a_mismatch_names_the_node_and_the_column_and_no_cell(sites, spoil, column):
    spoil(clinics.write(sites, "odd.csv")[1]).to_csv(sites.root / "node-1/odd.csv", index=False)
    message = refusal(sites, clinics.spec("odd.csv"))
    assert "node-1" in message
    assert column in message
    assert "Smith" not in message


def test_a_node_serves_nothing_outside_its_folder(sites):
    outside, folder = sites.root / "outside.csv", sites.root / "node-0"
    clinics.write(sites, "inside.csv")[0].to_csv(outside, index=False)
    (folder / "link.csv").symlink_to(outside)
    (folder / "up").symlink_to(sites.root)
    (folder / "loop.csv").symlink_to(folder / "loop.csv")
    names = ["../outside.csv", str(outside), "link.csv", "up/outside.csv", "../node-0/inside.csv"]
    names += [str(folder / "inside.csv"), "loop.csv", ".", "absent.csv", "a\0b", "x" * 900]
    messages = {refusal(sites, clinics.spec(name)).replace(repr(name), "NAME") for name in names}
    assert len(messages) == 1
    assert messages.pop().startswith("node-0: data.site_file: NAME is not a file inside this node's data folder")


def test_a_link_within_the_folder_is_followed(sites):
    frames = clinics.write(sites, "2024.csv")
    for name in sites.node_names:
        (sites.root / name / "latest.csv").symlink_to("2024.csv")
    assert_matches(sites.client.run(clinics.spec("latest.csv")), *clinics.pooled(frames))


def test_the_minimum_counts_the_rows_that_are_left(sites):
    frame, path = clinics.write(sites, "few.csv")[2], sites.root / "node-2/few.csv"
    frame[:11].to_csv(path, index=False)
    assert refusal(sites, clinics.spec("few.csv")).startswith("node-2: data.site_file: 'few.csv' has fewer usable")
    frame.assign(age=frame.age[:11]).to_csv(path, index=False)
    assert "minimum of 12" in refusal(sites, clinics.spec("few.csv", missing="drop"))
    frame.assign(age=frame.age[:12]).to_csv(path, index=False)
    run = sites.client.run(clinics.spec("few.csv", missing="drop"))
    assert (run.status, run.agents[2].rows, run.dropped_rows) == ("converged", 12, 78)


def test_a_node_that_restarts_reads_its_file_again(sites):
    frames = clinics.write(sites, "restart.csv", "logistic")
    run = under_way(sites, clinics.spec("restart.csv", "logistic", SLOW))
    sites.kill("node-1")
    sites.start("node-1", wipe=True)
    sites.client.clear_faults(run)
    assert_matches(sites.client.wait(run), *clinics.pooled(frames, "logistic"))


def test_a_restart_on_a_changed_file_fails_the_run(sites):
    frame = clinics.write(sites, "edited.csv")[1]
    run = under_way(sites, clinics.spec("edited.csv", faults=SLOW))
    sites.kill("node-1")
    frame.assign(age=frame.age + 1).to_csv(sites.root / "node-1/edited.csv", index=False)
    sites.start("node-1")
    run = sites.client.wait(run)
    assert run.status == "failed"
    assert "node-1: data.site_file: 'edited.csv' has changed" in run.reason


def test_a_run_keeps_the_rows_that_it_began_with_and_the_next_takes_the_new(sites):
    frames = clinics.write(sites, "live.csv", "poisson")
    before = clinics.pooled(frames, "poisson")
    run = under_way(sites, clinics.spec("live.csv", "poisson", SLOW))
    frames[2]["outcome"] += 1
    frames[2].to_csv(sites.root / "node-2/live.csv", index=False)
    sites.client.clear_faults(run)
    assert_matches(sites.client.wait(run), *before)
    assert_matches(sites.client.run(clinics.spec("live.csv", "poisson")), *clinics.pooled(frames, "poisson"))


def test_a_site_that_is_down_is_named_in_a_warning(sites):
    clinics.write(sites, "down.csv")
    spec = clinics.spec("down.csv") | {"topology": {}}
    sites.kill("node-1")
    try:
        until(lambda: sites.client.nodes()[1].status == "unreachable")
        run = sites.client.run(spec)
    finally:
        sites.start("node-1")
        sites.wait_ready()
    assert (run.status, [agent.node for agent in run.agents]) == ("converged", ["node-0", "node-2"])
    assert any("their rows are not in the fit: node-1." in warning for warning in run.warnings)
