// Each edge's delay and loss, from the cumulative counters of its two directions.

import { edgeKey } from "./edges.js";

const WINDOW_SECONDS = 3;

function totals(links) {
  const edges = new Map();
  for (const link of links) {
    const key = edgeKey(link.source, link.target);
    const edge = edges.get(key) ?? { messages: 0, drops: 0, bytes: 0, sent: 0, delay: null, down: false, errors: [] };
    edge.messages += link.messages;
    edge.drops += link.drops;
    edge.bytes += link.bytes;
    edge.sent += link.bytes_sent;
    if (link.last_error) edge.errors.push(`${link.source} → ${link.target}: ${link.last_error}`);
    edge.down ||= link.down;
    if (link.round_trip_ms != null) edge.delay = Math.max(edge.delay ?? 0, link.round_trip_ms);
    edges.set(key, edge);
  }
  return edges;
}

/** A function from a run to `edgeKey -> figures`. Loss is recent while `live`, and otherwise over the whole run. */
export function trafficMeter() {
  const history = [];
  return ({ links, elapsed_seconds: seconds }, live) => {
    const edges = totals(links);
    while (history[1]?.seconds <= seconds - WINDOW_SECONDS) history.shift();
    const earlier = live && history[0]?.seconds < seconds ? history[0].edges : null;
    for (const [key, edge] of edges) {
      const before = earlier?.get(key);
      // A restarted node counts from zero again.
      const comparable = before && before.messages <= edge.messages && before.drops <= edge.drops;
      const drops = edge.drops - (comparable ? before.drops : 0);
      const messages = edge.messages - (comparable ? before.messages : 0);
      edge.loss = drops ? drops / (drops + messages) : 0;
    }
    if (history.at(-1)?.seconds !== seconds) history.push({ seconds, edges });
    return edges;
  };
}
