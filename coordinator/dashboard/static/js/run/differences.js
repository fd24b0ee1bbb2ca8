// How several runs' settings differ, and labels that tell the runs apart.

import { capital, clip, count, readable, words } from "../lib/format.js";
import { repeatSpec, tabular, TUNING } from "./describe.js";

const MOST_PHRASES = 3;

/** A spec as `[path, value]` pairs. */
function flatten(value, path = []) {
  if (value?.constructor !== Object) return [[path.join("."), value]];
  return Object.entries(value).flatMap(([name, inner]) => flatten(inner, [...path, name]));
}

/** A run's settings by path, as they would repeat it. `faults` are its faults in words. */
export function settings(run, faults, dataName) {
  const { name, ...spec } = repeatSpec(run);
  const paths = new Map(flatten(tabular(spec) ? spec : { ...spec, data: {} })).set("network.faults", faults);
  return paths.get("data.dataset") ? paths.set("data.dataset", dataName) : paths;
}

const distinct = (values) => new Set(values.map((value) => JSON.stringify(value ?? null))).size;

export function differingPaths(all) {
  const paths = new Set(all.flatMap((one) => [...one.keys()]));
  return [...paths].filter((path) => distinct(all.map((one) => one.get(path))) > 1);
}

// In the order that a label gives them. Any other setting follows, as its name and value.
const PHRASES = {
  "algorithm.name": words,
  "network.faults": (faults) => faults.join("; ") || "no faults",
  "topology.kind": words,
  "topology.nodes": (agents) => count(agents, "agent"),
  "problem.loss": words,
  "data.dataset": String,
  "algorithm.mirror": (mirror) => `${words(mirror)} mirror`,
  "network.mode": String,
  "network.exchange": String,
  "topology.directed": (directed) => (directed ? "directed" : "undirected"),
  "network.compression.kind": words,
};

function phrase(path, value) {
  if (value == null) return path === "network.compression.kind" ? "uncompressed" : "";
  return clip(PHRASES[path]?.(value) ?? `${words(path.split(".").at(-1))} ${readable(value)}`);
}

/** A label for each run's settings. Tuning follows from the rest, so it is named only where runs differ by it alone. */
export function labels(all) {
  const differing = differingPaths(all);
  const tuned = (path) => [...TUNING, "plugin_digests"].some((setting) => path.startsWith(setting));
  const ordered = new Set([...Object.keys(PHRASES).filter((path) => differing.includes(path)), ...differing]);
  const candidates = [...ordered].toSorted((a, b) => tuned(a) - tuned(b));
  const kinds = (paths) => distinct(all.map((one) => paths.map((path) => one.get(path))));
  const chosen = [];
  for (const path of candidates) {
    const hasRoom = chosen.length < MOST_PHRASES && !tuned(path);
    if (hasRoom || kinds([...chosen, path]) > kinds(chosen)) chosen.push(path);
  }
  return all.map((one) => {
    const phrases = chosen.map((path) => phrase(path, one.get(path))).filter(Boolean);
    return capital(phrases.join(", ") || words(one.get("algorithm.name")));
  });
}
