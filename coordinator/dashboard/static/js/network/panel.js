// The graph with the controls that break and heal it, and the faults in force.

import { button } from "../lib/actions.js";
import { get, post, remove } from "../lib/api.js";
import { h, notice, show } from "../lib/dom.js";
import { capital, count, number, percent } from "../lib/format.js";
import { poll } from "../lib/timing.js";
import { finished } from "../run/describe.js";
import { described, halves, timedDescription } from "./faults.js";
import { graphDrawing, showsLinks } from "./graph.js";
import { inspector } from "./inspector.js";
import { trafficMeter } from "./traffic.js";

const POLL_MS = 1000;

const legend = () =>
  h(
    "div.legend.muted",
    h("span.wide", "Distance from consensus: 1", h("i.scale"), "1e-9"),
    ["waiting", "slowed", "unreachable"].map((state) => h("span", h("i.ring", { "data-state": state }), state)),
    ["delayed", "lossy", "cut"].map((state) => h("span", h("i.stroke", { "data-state": state }), state)),
  );

function shape({ graph, spec }) {
  const { active } = spec.topology;
  const links = count(graph.edges.length, graph.directed ? "one-way link" : "link");
  const schedule = active ? `, each on in ${percent(active)} of rounds` : "";
  return `${links}${schedule} · spectral gap ${number(graph.spectral_gap, 2)}`;
}

/** Picks out one of the graphs that a run takes in turn. They change far too fast to follow live. */
function sequencePicker(sequence, highlight) {
  const onchange = ({ target }) => highlight(sequence[target.selectedIndex - 1]);
  const steps = sequence.map((_, i) => h("option", `Graph ${i + 1} of ${sequence.length}`));
  const all = h("option", `${count(sequence.length, "graph")} in turn`);
  return h("select", { "aria-label": "Scheduled graph", onchange }, all, steps);
}

export function networkPanel(first, refresh, signal) {
  const path = `runs/${first.id}/faults`;
  const measure = trafficMeter();
  let latest = first;
  let faults = [];
  let selection = null;
  let asked = 0;

  async function loadFaults() {
    const turn = ++asked;
    const answer = await get(path, signal);
    if (turn === asked) faults = described(answer); // an earlier answer may come later
    refresh();
  }
  const inject = (fault) => post(path, fault).then(loadFaults);
  const heal = (suffix) => remove(path + suffix).then(loadFaults);
  function select(chosen) {
    selection = chosen;
    (chosen && chosen.agent === undefined ? picture : inForce).append(stall); // a link's controls fill their column
    update({ run: latest }); // at once: paced updates would make a click feel slow
    details.element.scrollIntoView({ block: "nearest" });
  }
  // If the run has gone, its event stream says so; the list of faults has nothing to add.
  poll(() => finished(latest) || loadFaults(), POLL_MS, signal).catch(() => (faults = []));

  const { graph } = first;
  const { sequence } = first.spec.topology;
  const drawing = graphDrawing(first, select);
  const details = inspector(graph, inject, select);
  const healAll = button("Heal everything", () => heal(""), { class: "primary" });
  const controls = h(
    "div.row",
    graph.nodes > 1 && [
      button("Cut in two", () => inject(halves(graph.nodes))),
      button("Drop 30%", () => inject({ kind: "drop", probability: 0.3 })),
      button("Delay 100 ms", () => inject({ kind: "delay", ms: 100 })),
      button("Every link…", () => select({})),
    ],
    healAll,
  );
  const stall = h("div", { role: "status" });
  const list = h("ul.faults", { "aria-label": "Faults" });
  const inForce = h("div.stack.tight", h("h3", "Faults"), list, stall);
  const picture = h(
    "div.stack.tight",
    drawing.element,
    !showsLinks(graph) && h("p.muted", "The links are too many to draw. Select an agent to reach its own."),
    legend(),
  );
  const element = h(
    "section.card.stack",
    h(
      "div.row.spread",
      h("h2", "Network"),
      sequence && sequencePicker(sequence, drawing.highlight),
      h("span.muted", shape(first)),
    ),
    controls,
    h("div.beside", picture, h("div.stack", details.element, inForce)),
  );

  function faultRow(fault) {
    const text = capital(timedDescription(fault));
    const cure = () => heal(`/${encodeURIComponent(fault.id)}`).then(() => healAll.focus({ preventScroll: true }));
    const label = fault.active ? "Heal" : "Cancel";
    return h("li", h("span", text), button(label, cure, { "aria-label": `${label}: ${text}`, value: fault.id }));
  }

  function update({ run }) {
    latest = run;
    const over = finished(run);
    const traffic = measure(run, !over);
    const ahead = over ? [] : faults.filter((fault) => fault.active || fault.after_seconds >= run.elapsed_seconds);
    drawing.update(
      run,
      traffic,
      ahead.filter((fault) => fault.active),
      selection,
    );
    details.update(run, traffic, selection);
    controls.hidden = run.status !== "running";
    show(stall, !over && run.stalled && notice("warn", "Stalled.", run.stalled));
    show(list, ahead.length ? ahead.map(faultRow) : h("li.muted", "None in force."));
    inForce.hidden = over;
  }
  return { element, update };
}
