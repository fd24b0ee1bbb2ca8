// A run and its spec in a few words.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { bytes, capital, count, readable, words } from "../lib/format.js";

const TONES = {
  running: "live",
  busy: "live",
  converged: "good",
  finished: "good",
  ready: "good",
  stalled: "warn",
  waiting: "warn",
  timed_out: "warn",
  refused: "warn",
  diverged: "bad",
  failed: "bad",
  unreachable: "bad",
  lost: "bad",
};

export const finished = (run) => run.status !== "queued" && run.status !== "running";

/** The status of a run, a study, an agent or a node. */
export const badge = (status) => h("span.badge", { class: TONES[status] }, words(status));

const EVENT_LEADS = {
  fault_started: "Fault began",
  fault_ended: "Fault healed",
  stalled: "Stalled",
  started: "Started",
};

export const describeEvent = ({ kind, message }) =>
  kind in EVENT_LEADS ? `${EVENT_LEADS[kind]} – ${message}` : capital(message);

export const method = (spec) => capital(words(spec.algorithm.name));

export const title = (spec) => spec.name ?? method(spec);

/** The spec that repeats a run, with the faults that were added or healed while it ran. */
export const repeatSpec = ({ spec, faults }) => (faults ? { ...spec, network: { ...spec.network, faults } } : spec);

/** The settings that planning chooses when a spec leaves them out. */
export const TUNING = [
  ...["step", "consensus_gain", "integral_gain", "penalty", "relaxation"],
  ...["safeguard", "adaptive", "options"],
].map((name) => `algorithm.${name}`);

const CODINGS = { quantize: ({ bits }) => count(bits, "bit"), top_k: ({ k }) => `top ${k}` };

export function network(run) {
  const { topology, network } = repeatSpec(run);
  const faults = new Set(network.faults.map((fault) => fault.kind));
  const { kind, nodes, directed, sequence, active } = topology;
  const { mode, compression } = network;
  const shape = [directed && "directed", (sequence || active) && "changing", words(kind)].filter(Boolean).join(" ");
  const coding = compression && (CODINGS[compression.kind]?.(compression) ?? compression.kind);
  return [count(nodes, "agent"), shape, mode === "async" && mode, coding, ...faults].filter(Boolean).join(", ");
}

/** The bytes sent so far. A run stored by the first release counted only those that arrived. */
export const traffic = (samples) => bytes(samples.at(-1)?.bytes_sent ?? samples.at(-1)?.bytes);

/** Whether the agents' functions come from rows of data. */
export const tabular = ({ problem }) => problem?.agents == null && problem?.objective == null;

/** A function that names what a spec's agents hold. A spec may have a data set's id, which tells a reader nothing. */
export async function dataNamer(signal) {
  const { datasets } = await get("datasets", signal);
  const names = new Map(datasets.map(({ id, name }) => [id, name]));
  return ({ data, problem }) => {
    if (problem.agents) return `${problem.agents.some(({ P }) => P) ? "quadratic" : "linear"} programs`;
    if (data.generate) return "generated rows";
    return problem.objective ?? data.site_file ?? names.get(data.dataset) ?? data.dataset;
  };
}

export function problem(spec, dataName) {
  const { loss, parameters, constraint, lower, upper, radius, l1, l2 } = spec.problem;
  const constants = { ...(tabular(spec) && parameters), lower, upper, radius, l1: l1 || null, l2: l2 || null };
  const set = Object.entries(constants).filter(([, value]) => value != null);
  const terms = [
    tabular(spec) && words(loss),
    constraint !== "none" && constraint,
    ...set.map(([name, value]) => `${name} = ${readable(value)}`),
  ].filter(Boolean);
  const aim = tabular(spec) ? `Fits ${spec.data.target ?? "the target"} from` : "Minimises the sum of";
  return `${aim} ${dataName}${terms.length ? ` (${terms.join(", ")})` : ""}`;
}
