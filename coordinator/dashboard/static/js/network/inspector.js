// The selected agent or link: its figures, and the faults that can be put on it.

import { h, show } from "../lib/dom.js";
import { bytes, count, integer, milliseconds, number, percent, shortList } from "../lib/format.js";
import { edgeKey, linkName, linksOf, neighboursOf } from "./edges.js";
import { agentControls, linkControls } from "./fault-controls.js";

function agentFacts({ node, status, round, rows, distance, waiting_for }) {
  return [
    node && `On ${node}`,
    waiting_for.length ? `waiting for ${shortList(waiting_for)}` : status,
    `round ${integer(round)}`,
    rows > 0 && count(rows, "row"),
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
    `${integer(messages)} received, ${integer(drops)} dropped`,
    `${bytes(figures.sent || figures.bytes)} sent`,
    ...figures.errors.map((error) => `last error on ${error}`),
  ];
}

/** A selection is `{agent}`, `{link}` with an edge key, or `{}` for every link. */
export function inspector(graph, inject, select) {
  const element = h("div.inspector.stack.tight", { role: "group", "aria-label": "Selection" });
  const neighbours = neighboursOf(graph);
  const links = linksOf(graph);
  const facts = h("p.muted");
  const actions = h("fieldset.row");
  let shown;

  /** The way to a link that is too crowded to click, or not drawn at all. */
  function linkPicker(agent) {
    const onchange = ({ target }) => select({ link: target.value });
    const keys = neighbours[agent].map((other) => edgeKey(agent, other));
    const options = keys.map((key) => h("option", { value: key }, linkName(links.get(key))));
    return h("select", { "aria-label": "Its links", onchange }, h("option", { hidden: true }, "Its links…"), options);
  }

  function parts({ agent, link }) {
    if (agent !== undefined) return [`Agent ${agent}`, agentControls(agent, inject)];
    if (link) return [`Link ${linkName(links.get(link))}`, linkControls(links.get(link).ways, inject)];
    return ["Every link", linkControls(undefined, inject)];
  }

  function rebuild(selection) {
    const hadFocus = element.contains(document.activeElement);
    const [name, controls] = parts(selection);
    const title = h("h3", { tabindex: -1 }, name);
    const picker = neighbours[selection.agent]?.length > 0 && linkPicker(selection.agent);
    actions.replaceChildren(...controls.filter(Boolean));
    element.replaceChildren(h("div.row.spread", title, picker), facts, actions);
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
    const { agent, link } = selection;
    const lines = link ? linkFacts(traffic.get(link)) : agent === undefined ? [] : agentFacts(run.agents[agent]);
    show(facts, lines.filter(Boolean).join(" · "));
  }
  return { element, update };
}
