"""Starting, following, stopping and reading studies on real nodes."""

import csv
import io
import json
import re

import pytest
from playwright.sync_api import expect

BASE = {"data": {"generate": {"rows": 60, "features": 3}}, "topology": {"nodes": 3}}
HTML = "<b>lossy</b>"

pytestmark = pytest.mark.slow


def start(visit, study):
    page = visit.open("/studies")
    page.get_by_role("link", name="New study").click()
    page.get_by_label("Spec as JSON").fill(json.dumps(study))
    visit.button("Start study").click()
    expect(page).to_have_url(re.compile(r"#/studies/[\w-]+$"))
    return page


def test_a_study_is_plotted_and_tabled_as_its_csv_has_it(live):
    faults = {"clean": [], HTML: [{"kind": "drop", "probability": 0.1}]}
    vary = {"algorithm.name": ["integral_feedback", "admm"], "network.faults": faults}
    page = start(
        live, {"name": HTML, "base": BASE | {"stop": {"tolerance": 1e-4}}, "vary": vary, "seeds": 1, "target": 0.01}
    )
    expect(live.status).to_have_text("finished")
    expect(page.get_by_text("4 of 4 runs done; 4 reached the target")).to_be_visible()
    expect(live.table("Summary").get_by_text("1 of 1")).to_have_count(4)

    results = list(csv.DictReader(io.StringIO(live.download(live.button("Results (CSV)")))))
    assert [row[:4] for row in live.cells("Summary")] == [
        [row["algorithm.name"], row["network.faults"], "1 of 1", row["rounds"]] for row in results
    ]
    errors, costs = page.locator(".plot").all()
    expect(errors.locator(".legendtext")).to_have_count(4)
    expect(costs.locator(".point")).to_have_count(4)
    strokes = "plot => plot.data.filter(({name}) => name).map(({line}) => line)"
    first, second = [line["color"] for line in costs.evaluate(strokes)]
    assert [(line["color"], line["dash"]) for line in errors.evaluate(strokes)] == [
        (colour, dash) for colour in (first, second) for dash in ("solid", "dash")
    ]
    expect(page.get_by_role("radio", name="Seconds").last).to_be_checked()
    page.get_by_role("radio", name="Rounds").last.check()
    expect(costs.locator(".ytitle")).to_have_text("Rounds")
    assert costs.evaluate("plot => plot.data.flatMap(({y}) => y)") == [int(row["rounds"]) for row in results]

    page.get_by_label("algorithm.name").select_option("admm")
    expect(errors.locator(".legendtext")).to_have_text(["admm, clean", f"admm, {HTML}"])
    page.get_by_role("radio", name="Bytes sent").first.check()
    live.traces(f"data[1].x.at(-1) >= {results[2]['bytes_sent']}")

    page.get_by_text("Every run").click()
    expect(live.table("Results").get_by_role("link")).to_have_count(4)
    assert page.locator("main b").count() == 0
    expect(live.button("Retry failed runs")).to_be_hidden()


def test_a_studys_file_runs_with_a_refused_cell_that_can_be_retried_and_gives_a_plot_for_print(live):
    page = live.open("/new-study")
    text = f"base: {json.dumps(BASE)}\nvary:\n  topology.nodes: [2, 61]\nseeds: 1\ntarget: 0.01\n"
    page.get_by_label("Or open").set_input_files({"name": "s.yaml", "mimeType": "text/yaml", "buffer": text.encode()})
    expect(page.get_by_label("Seeds")).to_have_value("1")
    live.button("Start study").click()
    expect(live.status).to_have_text("finished")
    expect(live.table("Summary")).to_contain_text("Refused")
    with page.expect_response("**/resume") as answer:
        live.button("Retry failed runs").click()
    assert answer.value.json()["attempt"] == 2
    with page.expect_download() as started:
        live.button("PDF").click()
    assert started.value.path().read_bytes().startswith(b"%PDF")


def test_a_study_shows_its_progress_and_is_stopped_resumed_and_deleted(live):
    endless = {"network": {"faults": [{"kind": "delay", "ms": 50}]}, "stop": {"tolerance": 0}}
    study = {"name": "Endless", "base": BASE | endless, "vary": {"stop.max_rounds": [2, 100_000]}, "seeds": 1}
    page = start(live, study | {"target": 1e-300})
    expect(page.get_by_text("1 of 2 runs done; 0 reached the target")).to_be_visible()
    expect(live.table("Summary")).to_contain_text("missed")
    page.get_by_role("link", name="Watch the current run").click()
    live.run_id()
    page.go_back()
    expect(page.get_by_role("progressbar")).to_have_attribute("value", "1")
    for action, status in [("Stop", "stopped"), ("Resume", "running"), ("Stop", "stopped")]:
        live.button(action).click()
        expect(live.status).to_have_text(status)

    live.tolerate("status of 404")
    page.once("dialog", lambda dialog: dialog.accept())
    live.button("Delete").click()
    expect(live.table("Studies")).not_to_contain_text("Endless")
