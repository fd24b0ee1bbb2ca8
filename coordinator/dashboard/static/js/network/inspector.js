// The selected agent or link: its figures, and the faults that can be put on it.

import { attempt, button } from "../lib/actions.js";
import { h, show } from "../lib/dom.js";
import { bytes, count, integer, milliseconds, number, percent, shortList } from "../lib/format.js";
import { delayLink, dropOnLink, isolate, slowAgent } from "./faults.js";
import { neighboursOf } from "./layout.js";
import { edgeKey } from "./traffic.js";

/** A button with a number beside it, such as "Delay by [200] ms". */
function amount(label, value, max, unit, act) {
  const input = h("input", {
    type: "number",
    value,
    min: 1,
    max,
    required: true,
    "aria-label": `${label}, in ${unit}`,
  });
  const submit = h("button", label);
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(submit, () => act(input.valueAsNumber));
  };
  return h("form.amount", { onsubmit }, submit, input, unit);
}

function agentFacts({ node, status, round, rows, distance, waiting_for }) {
  return [
    node && `On ${node}`,
    waiting_for.length ? `waiting for ${shortList(waiting_for)}` : status,
    `round ${integer(round)}`,
    count(rows, "row"),
    distance != null && `${number(distance, 2)} from consensus`,
  ];
}

function linkFacts(figures) {
  if (!figures) return ["No messages so far"];
  const { delay, loss, messages, drops, down } = figures;
  return [
    down && "Given up for now",
    delay != null && `${milliseconds(delay)} delay`,
    `${percent(loss)} loss`,
    `${count(messages, "message")} received (${bytes(figures.bytes)})`,
    `${integer(drops)} dropped`,
    ...figures.errors.map((error) => `last error on ${error}`),
  ];
}

export function inspector(graph, inject, select) {
  const element = h("div.inspector.stack.tight", { role: "group", "aria-label": "Selection" });
  const neighbours = neighboursOf(graph);
  const facts = h("p.muted");
  const actions = h("fieldset.row");
  let shown;

  const agentActions = (agent) => [
    button("Cut off", () => inject(isolate(agent))),
    amount("Slow by", 200, 60_000, "ms", (ms) => inject(slowAgent(agent, ms))),
  ];
  const linkActions = ([i, j]) => [
    button("Cut link", () => inject(dropOnLink(i, j, 1))),
    amount("Delay by", 200, 60_000, "ms", (ms) => inject(delayLink(i, j, ms))),
    amount("Drop", 50, 100, "%", (share) => inject(dropOnLink(i, j, share / 100))),
  ];

  /** The way to a link that is too crowded to click, or not drawn at all. */
  function linkPicker(agent) {
    const onchange = ({ target }) => select({ edge: [agent, Number(target.value)] });
    const options = neighbours[agent].map((other) => h("option", { value: other }, `${agent} ↔ ${other}`));
    return h("select", { "aria-label": "Its links", onchange }, h("option", { hidden: true }, "Its links…"), options);
  }

  function rebuild({ agent, edge }) {
    const hadFocus = element.contains(document.activeElement);
    const title = h("h3", { tabindex: -1 }, edge ? `Link ${edge.join(" ↔ ")}` : `Agent ${agent}`);
    actions.replaceChildren(...(edge ? linkActions(edge) : agentActions(agent)));
    element.replaceChildren(
      h("div.row.spread", title, !edge && neighbours[agent].length > 0 && linkPicker(agent)),
      facts,
      actions,
    );
    if (hadFocus) title.focus();
  }

  function update(run, traffic, selection) {
    const live = run.status === "running";
    if (!selection) {
      const offer = live ? "to cut, delay or slow it" : "to see its figures";
      return show(element, h("p.muted", `Click an agent or a link ${offer}.`));
    }
    if (selection !== shown) rebuild(selection);
    shown = selection;
    actions.hidden = !live;
    const { agent, edge } = selection;
    const lines = edge ? linkFacts(traffic.get(edgeKey(...edge))) : agentFacts(run.agents[agent]);
    show(facts, lines.filter(Boolean).join(" · "));
  }
  return { element, update };
}
