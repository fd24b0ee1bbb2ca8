"""Starting, breaking, healing and stopping runs on real nodes."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

DATA = Path(__file__).parents[2] / "data"
ENDLESS = {
    "topology": {"nodes": 4},
    "network": {"faults": [{"kind": "delay", "ms": 30}]},
    "stop": {"tolerance": 0, "max_rounds": 100_000},
}


def faults_of(visit, run):
    faults = [entry.fault for entry in visit.client.faults(run)]
    return [fault.model_dump(mode="json", exclude_defaults=True, exclude={"after_seconds"}) for fault in faults]


@pytest.mark.slow
def test_a_run_cut_in_two_stalls_then_heals_and_converges(live):
    page = live.open("/")
    page.get_by_role("button", name="Break it yourself").click()
    run = live.run_id()
    live.button("Cut in two").click()

    expect(live.status).to_have_text("stalled")
    expect(page.get_by_role("status").filter(has_text="Stalled.")).to_contain_text("is waiting for agent")
    expect(page.get_by_text("Stalled.")).to_be_in_viewport()
    cut = page.locator(".link[data-state=cut]")
    expect(cut).to_have_count(2)
    assert {link.get_attribute("aria-label") for link in cut.all()} == {"Link 0 to 3", "Link 1 to 2"}
    expect(page.locator(".agent[data-state=waiting]")).to_have_count(4)

    live.button("Heal everything").click()
    expect(live.status).to_have_text("converged")
    expect(cut).to_have_count(0)

    wine = np.loadtxt(DATA / "winequality-white.csv", delimiter=";", skiprows=1)[:4000]
    optimum = np.linalg.lstsq(wine[:, :-1], wine[:, -1])[0]
    np.testing.assert_allclose([float(row[1]) for row in live.cells("Coefficients")], optimum, rtol=1e-4)

    samples = live.client.metrics(run)
    _, consensus, *others = live.traces(f"data[1].x.at(-1) === {samples[-1].seconds}")
    assert consensus["y"] == [sample.consensus_error for sample in samples if sample.consensus_error]
    timeline = live.client.timeline(run)
    assert {mark["name"]: mark["x"] for mark in others[-2:]} == {
        "fault": [event.seconds for event in timeline if event.kind == "fault_started"],
        "healed": [event.seconds for event in timeline if event.kind == "fault_ended"],
    }
    for label, axis in [("Rounds", "round"), ("Bytes received", "bytes"), ("Bytes sent", "bytes_sent")]:
        page.get_by_role("radio", name=label).check()
        live.traces(f"data[1].x.at(-1) === {getattr(samples[-1], axis)}")
    assert page.evaluate("document.querySelector('.plot').layout.yaxis.type") == "log"


def test_links_and_agents_are_broken_by_mouse_and_keyboard_and_the_run_is_stopped(live):
    run = live.client.submit(ENDLESS)
    page = live.open(f"/runs/{run.id}")
    expect(live.status).to_have_text("running")

    link = live.button("Link 0 to 1")
    link.click()
    expect(live.button("Cut link")).to_be_in_viewport(ratio=1)
    assert page.evaluate("scrollY") == 0
    page.get_by_label("Drop, in %").fill("40")
    live.button("Drop").click()
    expect(link).to_contain_text(re.compile(r"\d+ ms\d+% lost"))
    page.get_by_label("Delay by, in ms").fill("20")
    live.button("Delay by").click()
    expect(live.button("Heal: Delay 0 ↔ 1 by 20 ms")).to_be_visible()

    link.focus()
    for key in ["Tab", "ArrowRight", "ArrowRight", "Enter"]:
        page.keyboard.press(key)
    expect(page.get_by_role("group", name="Selection")).to_contain_text("On node-2")
    for key in ["Tab", "Tab", "Tab", "Enter"]:
        page.keyboard.press(key)
    expect(live.button("Agent 2")).to_have_attribute("data-state", "slowed")

    page.get_by_label("Its links").select_option(label="2 ↔ 3")
    live.button("Cut link").click()
    expect(live.button("Link 2 to 3")).to_have_attribute("data-state", "cut")
    assert faults_of(live, run) == [
        {"kind": "delay", "ms": 30},
        {"kind": "drop", "probability": 0.4, "links": [[0, 1], [1, 0]]},
        {"kind": "delay", "ms": 20, "links": [[0, 1], [1, 0]]},
        {"kind": "slow", "agent": 2, "ms": 200},
        {"kind": "drop", "probability": 1, "links": [[2, 3], [3, 2]]},
    ]
    live.button("Heal: Cut 2 ↔ 3").click()
    expect(page.get_by_role("list", name="Faults").get_by_role("listitem")).to_have_count(4)

    live.button("Stop").click()
    expect(live.status).to_have_text("stopped")
    expect(live.button("Cut in two")).to_be_hidden()
    expect(page.get_by_text("Why it ended:")).to_be_visible()

    command = page.locator("pre").text_content()
    repeated = json.loads(shlex.split(command)[-1])["network"]["faults"]
    assert [fault["kind"] for fault in repeated] == ["delay", "drop", "delay", "slow", "drop"]
    began = [event.seconds for event in live.client.timeline(run) if event.kind == "fault_started"]
    assert [fault["after_seconds"] for fault in repeated] == pytest.approx(began, abs=0.5)
    assert [fault["for_seconds"] is not None for fault in repeated] == [False, False, False, False, True]

    untouched = live.client.stop(live.client.submit(ENDLESS))
    live.open(f"/compare/{run.id},{untouched.id}")
    expect(live.table("Differences")).to_contain_text(re.compile(r"Cut 2 ↔ 3 from [\d.]+ s until [\d.]+ s"))


def test_every_kind_of_link_fault_is_added_by_clicking_and_named_by_the_coordinator(live):
    run = live.client.submit(ENDLESS)
    page = live.open(f"/runs/{run.id}")
    rows = page.get_by_role("list", name="Faults").get_by_role("listitem")
    live.button("Link 0 to 1").click()
    page.get_by_label("Direction").select_option(label="only 1 → 0")
    page.get_by_label("Lose messages silently").check()
    page.get_by_label("Flap, in s down").fill("0.5")
    for listed, name in enumerate(["Limit to", "Bursts", "Flap"], start=2):
        live.button(name).click()
        expect(rows).to_have_count(listed)
    live.button("Every link…").click()
    live.button("Limit to").click()
    expect(rows).to_have_count(5)
    assert faults_of(live, run)[1:] == [
        {"kind": "bandwidth", "kbit_per_second": 16, "links": [[1, 0]]},
        {"kind": "burst", "probability": 0.2, "mean_length": 8, "links": [[1, 0]], "silent": True},
        {"kind": "flap", "up_seconds": 2, "down_seconds": 0.5, "links": [[1, 0]], "silent": True},
        {"kind": "bandwidth", "kbit_per_second": 16},
    ]
    shown = [text.lower() for text in rows.locator("span").all_text_contents()]
    assert shown == [entry.fault.describe().lower() for entry in live.client.faults(run)]


def test_a_queued_run_says_what_it_waits_for(live):
    live.client.submit(ENDLESS)
    second = live.client.submit(ENDLESS)
    waiting = re.compile(re.escape(live.client.get(second.id).waiting), re.IGNORECASE)
    expect(live.open(f"/runs/{second.id}").locator(".notice", has_text="Queued.")).to_contain_text(waiting)
    live.open("/runs")
    expect(live.table("Runs")).to_contain_text(waiting)


@pytest.mark.slow
def test_the_page_rides_out_a_crash_of_the_coordinator_and_misses_nothing(live):
    live.tolerate("net::ERR_")
    run = live.client.submit(ENDLESS)
    page = live.open(f"/runs/{run.id}")
    live.traces("data[1].x.length > 3")

    live.cluster.kill("coordinator")
    try:
        expect(page.get_by_text("This is the last state that was seen")).to_be_visible()
        expect(page.get_by_text("The coordinator is not answering")).to_be_visible()
        live.button("Stop").click()
        expect(page.get_by_role("alert").filter(has_text="did not answer")).to_be_visible()
    finally:
        live.cluster.start("coordinator")
    live.cluster.wait_ready()
    expect(page.get_by_text("Reconnecting").filter(visible=True)).to_have_count(0)
    live.button("Stop").click()
    expect(live.status).to_have_text("stopped")

    samples = [sample for sample in live.client.metrics(run) if sample.consensus_error]
    _, consensus, _, *marks = live.traces(f"data[1].x.at(-1) === {samples[-1].seconds}")
    assert consensus["x"] == [sample.seconds for sample in samples]
    assert "crash" in [mark["name"] for mark in marks]
    assert len(live.cells("Timeline")) == len(live.client.timeline(run))


@pytest.mark.slow
def test_presets_post_their_specs_and_the_papers_methods_open_as_a_comparison(live):
    page = live.open("/new")

    def posted(name, count):
        """The specs of the runs that a preset starts, which are stopped so as not to wait for them."""
        page.get_by_role("button", name=name).click()
        expect(page).to_have_url(re.compile("#/(runs|compare)/"))
        ids = page.url.rpartition("/")[2].split(",")
        assert len(ids) == count
        return [live.client.stop(id).spec for id in ids]

    (lossy,) = posted("Lossy network", 1)
    assert (lossy.network.mode, lossy.network.faults[0].probability) == ("async", 0.3)
    page.go_back()
    (split,) = posted("Partition", 1)
    assert split.network.faults[-1].groups == [[0, 1], [2, 3]]
    assert split.network.faults[-1].for_seconds
    page.go_back()
    specs = posted("three methods", 3)
    assert [spec.algorithm.name for spec in specs] == ["integral_feedback", "constant_step", "diminishing_step"]
    assert {(s.algorithm.mirror, s.algorithm.step, s.stop.tolerance, s.stop.max_rounds) for s in specs} == {
        ("signed_entropy", 0.05, 0, 1000)
    }
    expect(live.table("Compared runs").get_by_text("stopped", exact=True)).to_have_count(3)


def test_the_form_and_its_json_follow_each_other_and_a_refusal_loses_nothing(live):
    live.tolerate("status of 422")
    page = live.open("/new")
    editor = page.get_by_label("Spec as JSON")
    page.get_by_label("Topology").select_option(label="star")
    page.get_by_label("Drop probability").fill("0.25")
    page.get_by_label("Step", exact=True).fill("fast")
    spec = json.loads(editor.input_value())
    assert spec["topology"] == {"nodes": 4, "kind": "star"}
    assert spec["network"] == {"faults": [{"kind": "drop", "probability": 0.25}]}

    live.button("Start run").click()
    expect(page.get_by_role("alert").filter(has_text="algorithm.step")).to_be_visible()
    assert json.loads(editor.input_value()) == spec

    editor.fill("{")
    live.button("Start run").click()
    expect(page.get_by_role("alert").filter(has_text="not valid JSON")).to_be_visible()

    editor.fill(json.dumps({**spec, "algorithm": {"step": 0.01}, "stop": {"max_rounds": 3}, "seed": 7}))
    expect(page.get_by_label("Step", exact=True)).to_have_value("0.01")
    page.get_by_label("Drop probability").fill("")
    live.button("Start run").click()
    ran = live.client.wait(live.run_id()).spec
    assert (ran.topology.kind, ran.algorithm.step, ran.seed, ran.network.faults) == ("star", 0.01, 7, [])

    page.get_by_role("link", name="Edit a copy").click()
    expect(page.get_by_label("Most rounds")).to_have_value("3")
    assert json.loads(editor.input_value()) == ran.model_dump(mode="json", exclude={"plugin_digests"})
    live.button("Tune automatically").click()
    assert json.loads(editor.input_value())["algorithm"].keys() == {"name", "mirror", "scaling", "batch"}
