// Faults as the page makes and recognises them. Their wording is the coordinator's.

import { duration } from "../lib/format.js";

const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

export function halves(agents) {
  const middle = Math.ceil(agents / 2);
  return { kind: "partition", groups: [range(0, middle), range(middle, agents)] };
}

export const isolate = (agent) => ({ kind: "partition", groups: [[agent]] });
export const slowAgent = (agent, ms) => ({ kind: "slow", agent, ms });

/** Whether a fault acts on the edge between i and j, in either direction. */
export function touches({ kind, links, groups }, i, j) {
  if (kind === "slow") return false;
  if (links && !links.some(([a, b]) => (a === i && b === j) || (a === j && b === i))) return false;
  return kind !== "partition" || groups.some((group) => group.includes(i) !== group.includes(j));
}

export const loses = ({ kind }) => ["drop", "burst", "flap"].includes(kind);

export const severs = (fault) => fault.kind === "partition" || fault.probability === 1;

/** The faults in an answer of the fault routes, each with the coordinator's words for it. */
export const described = ({ faults, descriptions }) =>
  faults.map((fault) => ({ ...fault, description: descriptions[fault.id] }));

/** What a fault does, and when. Of one that is in force, only the end is told. */
export function timedDescription({ description, after_seconds: start, for_seconds: length, active }) {
  const timing = [!active && start > 0 && `from ${duration(start)}`, length && `until ${duration(start + length)}`];
  return [description, ...timing].filter(Boolean).join(" ");
}
