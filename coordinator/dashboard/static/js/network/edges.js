// A graph's links as the page draws them: one for each pair of neighbours, whichever ways messages travel.

export const edgeKey = (i, j) => (i < j ? `${i}-${j}` : `${j}-${i}`);

/** `edgeKey -> {ends, ways}`, where `ways` holds the one or two `[from, to]` that exist. */
export function linksOf({ edges, directed }) {
  const links = new Map();
  for (const [i, j] of edges) {
    const link = links.get(edgeKey(i, j)) ?? { ends: [i, j], ways: [] };
    link.ways.push([i, j]);
    if (!directed) link.ways.push([j, i]);
    links.set(edgeKey(i, j), link);
  }
  return links;
}

export const linkName = ({ ends, ways }) => ends.join(ways.length > 1 ? " ↔ " : " → ");

export function neighboursOf({ nodes, edges }) {
  const neighbours = Array.from({ length: nodes }, () => new Set());
  for (const [i, j] of edges) {
    neighbours[i].add(j);
    neighbours[j].add(i);
  }
  return neighbours.map((around) => [...around]);
}
