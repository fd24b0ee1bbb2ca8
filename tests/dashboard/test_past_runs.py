"""A coordinator with no nodes: empty states, and stored runs that are long or large."""

import pytest
from playwright.sync_api import expect

from mirrormesh.results import Event
from mirrormesh.simulator import simulate
from tests.dashboard.simulated import short, stretched

SPIKE_ROUND = 70_016
HTML = '<a href="/x">node</a><b>!</b>'


def test_empty_and_missing_things_say_so(idle):
    idle.tolerate("status of 404")
    page = idle.open("/")
    expect(page.get_by_role("heading", name="No runs yet")).to_be_visible()
    expect(page.get_by_text("No node is up")).to_be_visible()
    expect(page.get_by_role("button", name="Automatic run")).to_be_disabled()
    for route, text in [
        ("/runs", "No runs yet"),
        ("/cluster", "No node has joined"),
        ("/runs/absent", "Not found"),
        ("/nowhere", "No such page"),
        ("/compare/absent,too", "Not found"),
    ]:
        expect(idle.open(route).get_by_role("main")).to_contain_text(text)


def test_runs_are_overlaid_from_the_list_and_one_is_deleted(idle, keep):
    simulations = {"ring": short(kind="cycle"), "hub": short(kind="star")}
    for id, simulation in simulations.items():
        keep(id, simulation)
    page = idle.open("/runs")
    page.get_by_label("Compare run ring").check()
    expect(idle.button("Compare")).to_be_disabled()
    page.get_by_label("Compare run hub").check()
    idle.button("Compare").click()

    assert [trace["y"] for trace in idle.traces()[:2]] == [
        [sample.first_agent_gap for sample in simulation.samples] for simulation in simulations.values()
    ]
    assert ["topology.kind", "cycle", "star"] in idle.cells("Differences")
    page.locator(".plot").hover()
    assert "B: Star" in idle.download(page.locator(".modebar-btn").first)

    page.get_by_role("link", name="A: Cycle").click()
    page.once("dialog", lambda dialog: dialog.accept())
    idle.button("Delete").click()
    expect(idle.table("Runs").get_by_role("link")).to_have_count(1)
    assert [run.id for run in idle.client.runs()] == ["hub"]


@pytest.mark.slow
def test_a_run_of_100000_rounds_is_thinned_without_losing_a_spike_and_zooms_to_every_sample(idle, keep):
    simulation = short()
    samples = stretched(simulation.samples, 100_000)
    rounds = [sample.round for sample in samples]
    for sample in samples:
        sample.gap = 9 if sample.round == SPIKE_ROUND else 1 / sample.round
    keep("long", simulation, samples)

    page = idle.open("/runs/long")
    gap = idle.traces("data[0].x.at(-1) === 100000")[0]
    assert len(gap["x"]) < len(rounds) / 3
    assert (gap["x"][0], gap["x"][gap["y"].index(9)]) == (1, SPIKE_ROUND)

    page.locator(".plot").scroll_into_view_if_needed()
    box = page.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 50, steps=3)
    page.mouse.up()
    assert idle.traces(f"data[0].x.length > {len(gap['x'])}")[0]["x"] == rounds


@pytest.mark.slow
def test_fifty_agents_are_drawn_apart_in_every_topology(idle, keep):
    for kind in ["cycle", "path", "star", "grid", "random_regular", "complete"]:
        simulation = simulate({"topology": {"kind": kind, "nodes": 50}, "stop": {"max_rounds": 1}})
        keep(kind, simulation)
        page = idle.open(f"/runs/{kind}")
        expect(page.locator(".link")).to_have_count(len(simulation.run.graph.edges))
        expect(page.locator("a.id")).to_have_text(kind)
        circles = page.locator(".agent .body").evaluate_all("all => all.map(c => c.getBoundingClientRect().toJSON())")
        assert len(circles) == 50
        for i, a in enumerate(circles):
            assert all(abs(complex(a["x"] - b["x"], a["y"] - b["y"])) > a["width"] for b in circles[:i]), kind
    idle.button("Agent 37").click()
    page.get_by_label("Its links").select_option(label="12 ↔ 37")
    expect(idle.button("Link 12 to 37")).to_have_attribute("aria-pressed", "true")


@pytest.mark.slow
def test_a_graph_too_large_for_its_links_shows_its_agents(idle, keep):
    keep("large", simulate({"topology": {"nodes": 250}, "stop": {"max_rounds": 1}}))
    page = idle.open("/runs/large")
    expect(page.locator(".agent")).to_have_count(250)
    expect(page.get_by_text("too many to draw")).to_be_visible()
    page.get_by_text("Every agent and link").click()
    expect(page.get_by_text("Showing 200 of 250")).to_be_visible()


def test_a_node_name_made_of_html_is_text_in_the_graph_the_tables_and_the_chart(idle, keep):
    simulation = short()
    simulation.run.agents[0].node = HTML
    simulation.run.warnings.append(HTML)
    simulation.run.spec = simulation.run.spec.model_copy(update={"name": HTML})
    simulation.run.links[0].last_error = HTML
    simulation.events.append(Event(seconds=0, round=3, kind="node_unreachable", message=HTML))
    keep("named", simulation)
    page = idle.open("/runs/named")
    idle.button("Agent 0").click()
    page.locator(".scatterlayer .point").hover(force=True)
    expect(page.locator(".hovertext")).to_contain_text(HTML)
    page.get_by_text("Every agent and link").click()
    for place in [
        page.locator(".inspector"),
        page.locator(".notice.warn:visible"),
        *map(idle.table, ["Timeline", "Agents", "Links"]),
        page.locator(".title"),
    ]:
        expect(place).to_contain_text(HTML)
    assert page.locator("a[*|href='/x']").count() == 0


@pytest.mark.slow
def test_every_view_fits_a_narrow_window_and_the_theme_can_be_switched(idle, keep):
    keep("a", short())
    keep("b", short(kind="star"))
    page = idle.page
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    for route, landmark in [
        ("/new", "textarea"),
        ("/runs", "td a"),
        ("/cluster", "text=wine-red"),
        ("/compare/a,b", ".legendtext"),
        ("/", ".annotation"),
    ]:
        expect(idle.open(route).locator(landmark).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360, route
    expect(page.locator(".card").first).to_have_css("background-color", "rgb(24, 30, 39)")
    idle.button("Light theme").click()
    expect(page.locator(".card").first).to_have_css("background-color", "rgb(255, 255, 255)")
    idle.until("document.querySelector('.plot').layout.paper_bgcolor === 'rgb(255, 255, 255)'")
    idle.button("Dark theme").click()


def test_a_selection_comes_into_view_even_below_the_presets(idle, keep):
    keep("a", short())
    for route in ["/runs/a", "/"]:
        page = idle.open(route)
        idle.button("Agent 0").dispatch_event("click")  # a real click would scroll first
        expect(page.get_by_role("group", name="Selection")).to_contain_text("Agent 0")
        expect(page.get_by_role("group", name="Selection")).to_be_in_viewport(ratio=1)


def test_the_ticks_of_a_log_axis_are_whole_numbers_in_order(idle, keep):
    simulation = short()
    for k, sample in enumerate(simulation.samples, start=1):
        sample.gap, sample.consensus_error = 3.4 / k**1.5, 3.4e-7 / k**1.5
    keep("narrow", simulation)
    page = idle.open("/runs/narrow")
    idle.traces("data[0].x.length")
    for axis, scale in [("y", 1), ("y2", 1e-7)]:
        ticks = [
            float(text.replace("\N{MINUS SIGN}", "-")) for text in page.locator(f".{axis}tick").all_text_contents()
        ]
        assert len(ticks) >= 2
        assert ticks == sorted(ticks)
        assert all(0.2 <= tick / scale <= 5 for tick in ticks)


def test_compared_runs_are_labelled_by_their_name_or_by_what_differs(idle, keep):
    specs = {
        "plain": {},
        "long": {"algorithm": {"step": 0.25}},
        "brief": {"algorithm": {"step": 0.125}},
        "admm": {"algorithm": {"name": "admm"}, "topology": {"kind": "star"}},
        "named": {"name": "<b>Mine</b>", "seed": 1},
    }
    for id, spec in specs.items():
        keep(id, simulate({"stop": {"max_rounds": 3}} | spec))
    for ids, labels in {
        "long,brief": ["A: Step 0.25", "B: Step 0.125"],
        "plain,admm": ["A: Integral feedback, cycle", "B: ADMM, star"],
        "plain,named": ["A: Seed 0", "B: <b>Mine</b>"],
    }.items():
        expect(idle.open(f"/compare/{ids}").locator(".legendtext")).to_have_text(labels)


@pytest.mark.slow
def test_a_legend_of_long_names_leaves_the_axis_clear(idle, keep):
    for id in "abcdefgh":
        keep(id, simulate({"name": f"Run {id} " + "of some length " * 4, "stop": {"max_rounds": 2}}))
    page = idle.open("/compare/a,b,c,d,e,f,g,h")
    expect(page.locator(".legendtext")).to_have_count(8)
    title = page.locator(".annotation", has_text="Rounds").last.bounding_box()
    assert title["y"] + title["height"] < page.locator(".legendtext").first.bounding_box()["y"]


def test_arrows_point_at_the_receiver_and_a_scheduled_graph_is_shown_step_by_step(idle, keep):
    edges = [[0, 1], [1, 2], [2, 0], [1, 0]]
    topology = {"kind": "custom", "directed": True, "edges": edges}
    keep("arrows", simulate({"topology": topology, "algorithm": {"name": "push_pull"}, "stop": {"max_rounds": 3}}))
    page = idle.open("/runs/arrows")
    expect(page.locator(".link")).to_have_count(3)

    def centre(shape):
        box = shape.bounding_box()
        return complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    agents = [centre(body) for body in page.locator(".agent .body").all()]
    for link, receivers in [("Link 0 to 1", [0, 1]), ("Link 1 to 2", [2]), ("Link 2 to 0", [0])]:
        heads = [centre(head) for head in idle.button(link).locator("polygon").all()]
        assert sorted(min(range(3), key=lambda i: abs(agents[i] - head)) for head in heads) == receivers

    keep("turns", short(kind="custom", sequence=[[[0, 1], [2, 3]], [[1, 2]]]))
    idle.open("/runs/turns").get_by_label("Scheduled graph").select_option(label="Graph 1 of 2")
    expect(page.locator(".link.off")).to_have_attribute("aria-label", "Link 1 to 2")
