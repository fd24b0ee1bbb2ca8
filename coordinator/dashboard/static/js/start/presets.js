// Experiments that start with one click.

import { button } from "../lib/actions.js";
import { post } from "../lib/api.js";
import { h, show } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { onNodes, reachable } from "../lib/nodes.js";
import { halves } from "../network/faults.js";

export const PAPER_AGENTS = 10;

const paper = (name) => ({
  algorithm: {
    name,
    mirror: "signed_entropy",
    step: 0.05,
    consensus_gain: 1,
    ...(name === "integral_feedback" && { integral_gain: 1 }),
  },
  stop: { tolerance: 0, max_rounds: 1000 },
});

const delay = (ms) => ({ kind: "delay", ms });

const PRESETS = [
  {
    title: "Break it yourself",
    text: "Slow links give you time to cut, delay and heal.",
    specs: () => [{ network: { faults: [delay(400)], node_timeout_seconds: 300 } }],
  },
  {
    title: "Automatic run",
    text: "Wine quality on a ring, with nothing to tune.",
    specs: () => [{}],
  },
  {
    title: "The paper's three methods",
    text: "Integral feedback against a constant and a diminishing step.",
    specs: () => ["integral_feedback", "constant_step", "diminishing_step"].map(paper),
  },
  {
    title: "Lossy network",
    text: "30% of messages vanish, and no one waits for them.",
    specs: () => [{ network: { mode: "async", faults: [{ kind: "drop", probability: 0.3 }] } }],
  },
  {
    title: "Partition",
    text: "The ring splits in two for six seconds, then heals by itself.",
    specs: (agents) => [{ network: { faults: [delay(80), { ...halves(agents), after_seconds: 3, for_seconds: 6 }] } }],
  },
];

async function start({ title, specs }, agents) {
  const ids = [];
  const all = specs(agents);
  for (const spec of all) {
    const sized = agents === PAPER_AGENTS ? spec : { ...spec, topology: { nodes: agents } };
    ids.push((await post("runs", all.length > 1 ? sized : { name: title, ...sized })).id);
  }
  location.hash = ids.length > 1 ? `#/compare/${ids.join(",")}` : `#/runs/${ids[0]}`;
}

function advice(agents) {
  if (agents === 0) return ["No node is up, so no run can start. ", h("code", "mirrormesh up"), " starts ten."];
  return agents < PAPER_AGENTS && `With ${count(agents, "node")} up, these use fewer agents than the paper's ten.`;
}

export function presets(signal) {
  let agents = 0;
  const buttons = PRESETS.map((preset) =>
    button([h("strong", preset.title), h("span", preset.text)], () => start(preset, agents), { class: "preset" }),
  );
  const choices = h("fieldset.presets", { disabled: true, "aria-label": "Experiments" }, buttons);
  const note = h("p.muted");
  onNodes((nodes) => {
    agents = Math.min(PAPER_AGENTS, reachable(nodes));
    choices.disabled = agents === 0;
    show(note, advice(agents));
  }, signal);
  return h("section.stack.tight", choices, note);
}
