// Where each agent is drawn, as [x, y] within -1..1.

import { neighboursOf } from "./edges.js";

const ONE_RING = 24;
const INNER_RING = 0.78;
const SWEEPS = 120;

/** Many agents alternate between two rings, which leaves their links long enough to see and click. */
function ring(n, staggered = n > ONE_RING) {
  return Array.from({ length: n }, (_, i) => {
    const angle = (2 * Math.PI * (i + 0.5)) / n - Math.PI / 2;
    const radius = staggered && i % 2 ? INNER_RING : 1;
    return n === 1 ? [0, 0] : [radius * Math.cos(angle), radius * Math.sin(angle)];
  });
}

function lattice(n, columns) {
  return centred(Array.from({ length: n }, (_, i) => [i % columns, Math.floor(i / columns)]));
}

/** Row after row, turning at each end, so that consecutive agents are always adjacent. */
function snake(n) {
  const columns = Math.ceil(Math.sqrt(n));
  return lattice(columns * Math.ceil(n / columns), columns)
    .map(([x, y], i) => [Math.floor(i / columns) % 2 ? -x : x, y])
    .slice(0, n);
}

function centred(points) {
  const extents = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const half = Math.max(...extents.map(([low, high]) => high - low)) / 2 || 1;
  return points.map((point) => extents.map(([low, high], axis) => (point[axis] - (low + high) / 2) / half));
}

function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [agent, distance] of hops) {
    for (const next of neighbours[agent]) if (!hops.has(next)) hops.set(next, distance + 1);
  }
  return hops;
}

/** Stress majorization: distances on the page approach distances in hops. */
function relaxed(neighbours) {
  const points = ring(neighbours.length);
  const hops = neighbours.map((_, i) => hopsFrom(i, neighbours));
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    points.forEach(([x, y], i) => {
      let [sumX, sumY, total] = [0, 0, 0];
      for (const [j, distance] of hops[i]) {
        if (j === i) continue;
        const [otherX, otherY] = points[j];
        const stretch = distance / (Math.sqrt((x - otherX) ** 2 + (y - otherY) ** 2) || 1);
        const weight = distance ** -2;
        sumX += weight * (otherX + stretch * (x - otherX));
        sumY += weight * (otherY + stretch * (y - otherY));
        total += weight;
      }
      if (total) points[i] = [sumX / total, sumY / total];
    });
  }
  return centred(points);
}

/** Agents in reading order, for a graph too large to draw with its links. */
export const tiles = (n) => lattice(n, Math.ceil(Math.sqrt(n)));

export function layout(kind, graph) {
  const { nodes, edges } = graph;
  const neighbours = neighboursOf(graph);
  if (nodes <= 3 || kind === "cycle") return ring(nodes);
  if (kind === "path") return snake(nodes);
  if (kind === "grid") return lattice(nodes, Math.max(...edges.map(([i, j]) => Math.abs(i - j))));
  if (kind === "star") {
    const hub = neighbours.findIndex((around) => around.length === nodes - 1);
    return ring(nodes - 1).toSpliced(hub, 0, [0, 0]);
  }
  const dense = edges.length > 2.5 * nodes;
  return dense || nodes <= 12 ? ring(nodes, nodes > 2 * ONE_RING + 12) : relaxed(neighbours);
}
