// Faults, crashes and stalls, as marks on the charts.

import { h } from "../lib/dom.js";
import { duration, integer } from "../lib/format.js";
import { colour } from "../lib/theme.js";
import { describeEvent } from "../run/describe.js";
import { literal } from "./plotly.js";

const FAULT = { name: "fault", glyph: "▼", symbol: "triangle-down", tone: "warn" };
const HEALED = { name: "healed", glyph: "▲", symbol: "triangle-up", tone: "good" };
const CRASH = { name: "crash", glyph: "×", symbol: "x", tone: "bad" };
const KINDS = {
  fault_started: FAULT,
  fault_ended: HEALED,
  node_unreachable: CRASH,
  node_lost: CRASH,
  coordinator_restarted: CRASH,
  node_rejoined: HEALED,
};
const MOST_LINES = 40;

/** The key to the marks that `series` have, if any. */
export function marksLegend(series, axis) {
  const shared = series.length > 1;
  const events = series.flatMap(({ timeline }) => timeline);
  const used = [FAULT, HEALED, CRASH].filter((mark) => events.some(({ kind }) => KINDS[kind] === mark));
  const banded = !shared && axis === "seconds" && events.some(({ kind }) => kind === "stalled");
  return [
    used.map(({ name, glyph, tone }) =>
      h("span", h("b", { style: { color: shared ? "" : `var(--${tone})` } }, glyph), name),
    ),
    banded && h("span", h("i.band"), "stalled"),
  ];
}

const sampleAt = (event, samples) => samples.findLast(({ round }) => round <= event.round);

/** Where an event falls on an axis. Events carry no byte count, so that comes from their round's sample. */
function position(event, axis, samples) {
  return event[axis] ?? sampleAt(event, samples)?.[axis] ?? 0;
}

/** Marks on each of `panels` (`{x, y}` axis names). With `shared`, they take their run's colour. */
export function marks(series, axis, panels, shared) {
  const { samples, timeline, run } = series;
  const events = timeline.filter(({ kind }) => kind in KINDS);
  const line = (event, { x, y }) => ({
    type: "line",
    ...{ xref: x, x0: position(event, axis, samples), x1: position(event, axis, samples) },
    ...{ yref: `${y} domain`, y0: 0, y1: 1 },
    line: { color: colour(shared ? series.colour : KINDS[event.kind].tone), width: 1, dash: "dot" },
  });
  const shapes = events.slice(-MOST_LINES).flatMap((event) => panels.map((panel) => line(event, panel)));

  if (axis === "seconds" && !shared) {
    for (const stall of timeline.filter(({ kind }) => kind === "stalled").slice(-MOST_LINES)) {
      const later = timeline.slice(timeline.indexOf(stall));
      const x1 = later.find(({ kind }) => kind === "resumed")?.seconds ?? run.elapsed_seconds;
      const x0 = Math.min(stall.seconds, sampleAt(stall, samples)?.seconds ?? 0); // it is noticed later than it begins
      const band = { type: "rect", x0, x1, y0: 0, y1: 1, layer: "below", line: { width: 0 } };
      const fill = { fillcolor: colour("warn"), opacity: 0.13 };
      shapes.push(...panels.map(({ x, y }) => ({ ...band, ...fill, xref: x, yref: `${y} domain` })));
    }
  }

  const trace = ({ name, symbol, tone }, members) => ({
    name,
    mode: "markers",
    x: members.map((event) => position(event, axis, samples)),
    y: members.map(() => (symbol === HEALED.symbol ? 0.8 : 0.92)),
    hovertext: members.map(
      (event) => `${duration(event.seconds)}, round ${integer(event.round)}<br>${literal(describeEvent(event))}`,
    ),
    hoverinfo: "text",
    marker: { symbol, size: 10, color: colour(shared ? series.colour : tone) },
    showlegend: false,
    cliponaxis: false,
  });
  const traces = [...Map.groupBy(events, ({ kind }) => KINDS[kind])].map(([kind, members]) => trace(kind, members));
  return { shapes, traces };
}
