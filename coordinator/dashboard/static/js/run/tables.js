// A run's tables: its timeline, and every agent and link.

import { card, h, show, table } from "../lib/dom.js";
import { bytes, duration, integer, milliseconds, number } from "../lib/format.js";
import { badge, describeEvent } from "./describe.js";

const MOST_ROWS = 200;
const LINK_COUNTS = ["#Dropped", "#Retries", "#Rejected", "#Oldest, in rounds"];

const omitted = (total, what) =>
  total > MOST_ROWS && `Showing ${MOST_ROWS} of ${integer(total)}: ${what}. The run's JSON has them all.`;

export function timeline() {
  const list = table("Timeline", ["#Time", "#Round", "Event"], "Nothing has happened yet.");
  let shown = null;
  return {
    element: card("Timeline", h("p.muted", "Newest first."), list.element),
    update({ timeline: events }) {
      if (events === shown) return;
      shown = events;
      const rows = events.map((event) => [duration(event.seconds), integer(event.round), describeEvent(event)]);
      list.update(rows.reverse());
    },
  };
}

export function agentsAndLinks(refresh) {
  const agents = table("Agents", [
    "#Agent",
    "Node",
    "Status",
    "#Round",
    "#Rows",
    "#Distance",
    "#Computing",
    "#Waiting",
  ]);
  const links = table(
    "Links",
    ["Link", "#Messages", "#Received", "#Sent", "#Delay", ...LINK_COUNTS, "Last error"],
    "No link has reported.",
  );
  const notes = [h("p.muted"), h("p.muted")];
  const element = h(
    "details.card",
    { ontoggle: refresh },
    h("summary", "Every agent and link"),
    h("div.stack", agents.element, notes[0], links.element, notes[1]),
  );
  const worst = (items, harm) =>
    items.length > MOST_ROWS ? items.toSorted((a, b) => harm(b) - harm(a)).slice(0, MOST_ROWS) : items;
  return {
    element,
    update({ run }) {
      if (!element.open) return;
      agents.update(
        worst(run.agents, (agent) => agent.distance ?? 0).map((agent) => [
          agent.agent,
          agent.node ?? "–",
          badge(agent.status),
          integer(agent.round),
          integer(agent.rows),
          number(agent.distance),
          duration(agent.compute_seconds),
          duration(agent.wait_seconds),
        ]),
      );
      links.update(
        worst(run.links, (link) => link.drops).map((link) => [
          `${link.source} → ${link.target}`,
          integer(link.messages),
          bytes(link.bytes),
          bytes(link.bytes_sent || null),
          milliseconds(link.round_trip_ms),
          ...[link.drops, link.retries, link.rejected, link.max_staleness].map(integer),
          link.last_error,
        ]),
      );
      show(notes[0], omitted(run.agents.length, "those furthest from consensus"));
      show(notes[1], omitted(run.links.length, "those that dropped most"));
    },
  };
}
