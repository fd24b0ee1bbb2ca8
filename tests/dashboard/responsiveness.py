"""Measures how the page bears long and large live runs: `python -m tests.dashboard.responsiveness`.

Each case is a short simulation, stretched to its number of rounds, which makes jagged curves that are costly to draw.
It is replayed to the page as a live stream, four updates a second, in each of which every agent's and link's figures
change. No nodes run, so the page does not compete with them for the cores.
"""

import json
import statistics
import time
from contextlib import closing
from itertools import cycle

from playwright.sync_api import expect

from coordinator.store import Store
from mirrormesh.cluster import LocalCluster
from mirrormesh.simulator import simulate
from tests.dashboard.simulated import stretched
from tests.dashboard.visit import Visit, chromium

UPDATES = 60
CASES = [  # name, topology, rounds
    ("10 agents, cycle, 150 rounds", {"nodes": 10}, 150),
    ("10 agents, cycle, 100,000 rounds", {"nodes": 10}, 100_000),
    ("50 agents, cycle", {"nodes": 50}, 150),
    ("50 agents, complete (1,225 links)", {"nodes": 50, "kind": "complete"}, 150),
]

REPLAY = """(updates) => {
  const real = fetch;
  const event = (name, data) => new TextEncoder().encode(`event: ${name}\\ndata: ${JSON.stringify(data)}\\n\\n`);
  window.fetch = async (url, options) => {
    if (!url.includes("/events?")) return real(url, options);
    const run = { ...(await (await real(url.replace("/events", ""))).json()), status: "running" };
    const { samples } = await (await real(url.replace("/events", "/metrics"))).json();
    const start = (stream) => {
      stream.enqueue(event("samples", samples.splice(0, samples.length - updates)));
      const timer = setInterval(() => {
        if (!window.playing) return stream.enqueue(event("run", run));
        run.elapsed_seconds += 0.25;
        for (const agent of run.agents) agent.distance = 10 ** (-9 * Math.random());
        for (const link of run.links) link.round_trip_ms = 50 * Math.random();
        stream.enqueue(event("samples", samples.splice(0, 1)));
        stream.enqueue(event("run", run));
        if (!samples.length) window.playing = clearInterval(timer);
      }, 250);
    };
    return new Response(new ReadableStream({ start }));
  };
}"""

# Times each click from the browser's own stamp on it to the frame after the one that shows the selection.
PLAY = """() => {
  window.clicks = [];
  window.playing = true;
  let clicked;
  addEventListener("click", (event) => (clicked = event.timeStamp), true);
  new MutationObserver((changes) => {
    if (!changes.some(({ target }) => target.ariaPressed === "true")) return;
    const from = clicked;
    requestAnimationFrame(() => clicks.push(performance.now() - from));
  }).observe(document.querySelector(".graph"), { subtree: true, attributeFilter: ["aria-pressed"] });
}"""


def task_milliseconds(trace):
    """The processor time of each task on the page's main thread."""
    events = json.loads(trace)["traceEvents"]
    main = {(e["pid"], e["tid"]) for e in events if e["args"].get("name") == "CrRendererMain"}
    return [e.get("tdur", 0) / 1000 for e in events if e["name"] == "RunTask" and (e["pid"], e["tid"]) in main]


def watch(browser, visit, id):
    page = visit.open(f"/runs/{id}")
    visit.traces("data[2].x.length > 1")
    page.evaluate(PLAY)
    expect(visit.button("Cut in two")).to_be_visible()
    boxes = cycle([visit.button(f"Agent {agent}").bounding_box() for agent in (0, 1)])
    browser.start_tracing(page=page, categories=["disabled-by-default-devtools.timeline"])
    began = time.monotonic()
    while page.evaluate("window.playing"):
        box = next(boxes)
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        page.wait_for_timeout(330)
    seconds = time.monotonic() - began
    tasks = task_milliseconds(browser.stop_tracing())
    return statistics.median(page.evaluate("clicks")), max(tasks), sum(tasks) / 1000 / seconds


def main():
    print("| live run | click to frame, median | longest task | page busy | busy, against the first |")
    print("|---|---|---|---|---|")
    first = None
    with LocalCluster(0) as cluster, closing(Store(cluster.state_dir / "coordinator")) as store, chromium() as browser:
        visit = Visit(browser, cluster)
        visit.page.add_init_script(f"({REPLAY})({UPDATES})")
        for number, (name, topology, rounds) in enumerate(CASES):
            simulation = simulate({"topology": topology, "stop": {"max_rounds": 10}})
            simulation.run.id = f"case-{number}"
            store.save_run(simulation.run, samples=stretched(simulation.samples[1:], rounds), events=simulation.events)
            click, longest, busy = watch(browser, visit, simulation.run.id)
            first = first or busy
            print(f"| {name} | {click:.0f} ms | {longest:.0f} ms | {busy:.0%} | {busy / first:.1f} |", flush=True)
        visit.leave()


if __name__ == "__main__":
    main()
