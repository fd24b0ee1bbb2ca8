// The drawing of the graph. It is built once; updates change only the attributes that differ.

import { setAttribute, svg } from "../lib/dom.js";
import { milliseconds, number, percent } from "../lib/format.js";
import { edgeKey, linkName, linksOf } from "./edges.js";
import { loses, severs, touches } from "./faults.js";
import { layout, tiles } from "./layout.js";

const MOST_AGENTS_WITH_LINKS = 150;
const MOST_LINKS = 1300;
const MOST_LABELLED_LINKS = 20;
const HALF = 230;
const DECADES = 9;

export const showsLinks = ({ nodes, edges }) => nodes <= MOST_AGENTS_WITH_LINKS && edges.length <= MOST_LINKS;

/** 0 at a distance of 1 or more, and 1 from 1e-9 down: the place on network.css's colour scale. */
const closeness = (distance) => Math.max(0, Math.min(1, -Math.log10(distance) / DECADES)).toFixed(2);

function linkState([i, j], figures, faults) {
  const acting = faults.filter((fault) => touches(fault, i, j));
  if (acting.some(severs)) return "cut";
  if (figures?.down) return "down";
  if (figures?.loss > 0 || acting.some(loses)) return "lossy";
  return acting.some(({ kind }) => kind === "delay" || kind === "bandwidth") ? "delayed" : "clear";
}

function caption(state, figures) {
  if (state === "cut" || state === "down") return [state];
  return [
    figures?.delay != null && milliseconds(figures.delay),
    figures?.loss > 0 && `${percent(figures.loss)} lost`,
  ].filter(Boolean);
}

/** One tab stop for a whole group of shapes: arrow keys move within it, and Enter or Space selects. */
function keyboardGroup(label, members, choose) {
  const group = svg("g", { role: "group", "aria-label": `${label}: arrow keys move, Enter selects` }, members);
  let current = 0;
  const moveTo = (index) => {
    members[current].setAttribute("tabindex", -1);
    current = (index + members.length) % members.length;
    members[current].setAttribute("tabindex", 0);
    members[current].focus({ preventScroll: true });
  };
  members[0]?.setAttribute("tabindex", 0);
  group.addEventListener("click", ({ target }) => {
    moveTo(members.indexOf(target.closest("[role=button]")));
    choose(current);
  });
  group.addEventListener("keydown", (event) => {
    const [next, previous] = [current + 1, current - 1];
    const index = {
      ArrowRight: next,
      ArrowDown: next,
      ArrowLeft: previous,
      ArrowUp: previous,
      Home: 0,
      End: -1,
    }[event.key];
    if (index !== undefined) moveTo(index);
    else if (event.key === "Enter" || event.key === " ") choose(current);
    else return;
    event.preventDefault();
  });
  return group;
}

function agentRadius(points) {
  let nearest = Infinity;
  for (const [i, [x, y]] of points.slice(0, MOST_AGENTS_WITH_LINKS).entries()) {
    for (const [u, v] of points.slice(0, i)) nearest = Math.min(nearest, Math.hypot(x - u, y - v));
  }
  const usual = points.length <= 20 ? 19 : 12;
  return Math.min(usual, Math.max(0.46 * nearest * HALF, 40 / Math.sqrt(points.length) + 2));
}

function agentShape([x, y], agent, radius) {
  const title = svg("title");
  const element = svg(
    "g.agent",
    { role: "button", "aria-label": `Agent ${agent}`, transform: `translate(${x} ${y})` },
    title,
    svg("circle.halo", { r: radius * 1.25 }),
    svg("circle.body", { r: radius }),
    radius >= 8 && svg("text", { "font-size": Math.max(10, radius * 0.8) }, String(agent)),
  );
  return { element, title };
}

/** Arrowheads on a link that lies along the x axis, just short of the agents that they point at. */
function arrowheads({ ends, ways }, tip, size) {
  const corners = `${tip},0 ${tip - 2 * size},${size} ${tip - 2 * size},${-size}`;
  return ways.map(([from]) => svg("polygon", { points: corners, transform: from !== ends[0] && "rotate(180)" }));
}

function linkShape(link, points, { labelled, directed, radius }) {
  const [i, j] = link.ends;
  const [[x1, y1], [x2, y2]] = [points[i], points[j]];
  const ends = { x1, y1, x2, y2 };
  const length = Math.hypot(x2 - x1, y2 - y1);
  const angle = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
  const along = `translate(${(x1 + x2) / 2} ${(y1 + y2) / 2}) rotate(${angle})`;
  const title = svg("title");
  const lines = labelled ? [-7, 16].map((y) => svg("text", { y })) : [];
  const element = svg(
    "g.link",
    { role: "button", "aria-label": `Link ${i} to ${j}` },
    title,
    svg("rect.reach", { x: -length / 2, y: -8, width: length, height: 16, rx: 8, transform: along }),
    svg("line", ends),
    directed && svg("g", { transform: along }, arrowheads(link, length / 2 - 1.25 * radius, radius / 2.6)),
    labelled && svg("g", { transform: `${along} rotate(${Math.abs(angle) > 90 ? 180 : 0})` }, lines),
  );
  return { element, title, lines };
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** `select` receives `{agent}` or `{link}`. */
export function graphDrawing({ graph, spec }, select) {
  const edges = showsLinks(graph) ? [...linksOf(graph)] : [];
  const unit = showsLinks(graph) ? layout(spec.topology.kind, graph) : tiles(graph.nodes);
  const points = unit.map((point) => point.map((value) => Math.round(value * HALF * 10) / 10));
  const radius = agentRadius(unit);
  const agents = points.map((point, agent) => agentShape(point, agent, radius));
  const style = { labelled: edges.length <= MOST_LABELLED_LINKS, directed: graph.directed, radius };
  const links = edges.map(([, link]) => linkShape(link, points, style));
  const [wide, high] = [HALF, Math.max(60, ...points.map(([, y]) => Math.abs(y)))].map((half) => half + 28);
  const shapes = (list) => list.map(({ element }) => element);
  const element = svg(
    "svg.graph",
    {
      viewBox: `${-wide} ${-high} ${2 * wide} ${2 * high}`,
      class: edges.length > 3 * graph.nodes && "dense",
    },
    links.length > 0 && keyboardGroup("Links", shapes(links), (index) => select({ link: edges[index][0] })),
    keyboardGroup("Agents", shapes(agents), (agent) => select({ agent })),
  );

  element.style.setProperty("--link-width", Math.min(2.5, (4 * graph.nodes) / (edges.length || 1) + 0.1));

  function update(run, traffic, faults, selection) {
    const slowed = new Set(faults.map((fault) => fault.agent));
    for (const { agent, node, status, distance } of run.agents) {
      const { element, title } = agents[agent];
      setAttribute(element, "data-state", status === "running" && slowed.has(agent) ? "slowed" : status);
      if (distance != null) element.style.setProperty("--closeness", closeness(distance));
      setAttribute(element, "aria-pressed", String(selection?.agent === agent));
      setText(title, `Agent ${agent}${node ? ` on ${node}` : ""}: ${status}, ${number(distance, 2)} from consensus`);
    }
    edges.forEach(([key, link], index) => {
      const { element, title, lines } = links[index];
      const figures = traffic.get(key);
      const state = linkState(link.ends, figures, faults);
      const parts = caption(state, figures);
      setAttribute(element, "data-state", state);
      setAttribute(element, "aria-pressed", String(selection?.link === key));
      setText(title, [`Link ${linkName(link)}`, ...parts].join(", "));
      lines.forEach((line, i) => setText(line, parts[i] ?? ""));
    });
  }

  /** Fades the links that are not among `lit`, or with nothing given, none. */
  function highlight(lit) {
    const keys = lit && new Set(lit.map((edge) => edgeKey(...edge)));
    edges.forEach(([key], index) => links[index].element.classList.toggle("off", Boolean(keys) && !keys.has(key)));
  }
  return { element, update, highlight };
}
