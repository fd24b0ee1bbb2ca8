// The fields of the form for a new run, in groups.

import { tabular, TUNING } from "../run/describe.js";
import { choice, is, named, quantity, read, resetting, text, when, write } from "./bindings.js";
import { dataFields } from "./data-fields.js";

export function tuneAutomatically(spec) {
  for (const path of TUNING) write(spec, path, undefined);
}

/** One number of the fault of this kind that acts on every link for the whole run. */
function standingFault(kind, property) {
  const faults = (spec) => [read(spec, "network.faults") ?? []].flat();
  const matches = (fault) => fault?.kind === kind && !fault.links && !fault.after_seconds && !fault.for_seconds;
  return {
    get: (spec) => faults(spec).find(matches)?.[property],
    set(spec, value) {
      const kept = faults(spec).filter((fault) => !matches(fault));
      if (value) kept.push({ kind, ...faults(spec).find(matches), [property]: value });
      write(spec, "network.faults", kept.length ? kept : undefined);
    },
  };
}

const COMPRESSIONS = { quantize: { bits: 4 }, top_k: { k: 10 }, float32: {} };

const compression = {
  get: (spec) => read(spec, "network.compression.kind"),
  set: (spec, kind) => write(spec, "network.compression", kind ? { kind, ...COMPRESSIONS[kind] } : undefined),
};

export const nameField = () => text("Name", "name", "optional; labels the run in lists and charts");

const automatic = (names) => [[null, "automatic"], ...named(names)];

const problemFields = ({ losses }) => [
  when(
    tabular,
    choice("Loss", resetting("problem.loss", [...TUNING, "problem.parameters"]), named("least_squares", losses)),
  ),
  when(is("problem.loss", "huber"), quantity("Huber's delta", "problem.parameters.delta", "1")),
  when(is("problem.loss", "quantile"), quantity("Quantile", "problem.parameters.quantile", "0.5")),
  quantity("Ridge penalty, l2", "problem.l2", "0"),
  quantity("Lasso penalty, l1", "problem.l1", "0"),
  choice(
    "Constraint",
    resetting("problem.constraint", ["problem.lower", "problem.upper", "problem.radius"]),
    named("none", "nonnegative", "simplex", "box", "ball"),
  ),
  when(
    is("problem.constraint", "box"),
    quantity("Lower bound", "problem.lower", "none"),
    quantity("Upper bound", "problem.upper", "none"),
  ),
  when(is("problem.constraint", "ball"), quantity("Radius", "problem.radius", "")),
];

const methodFields = ({ algorithms, mirrors }) => [
  choice("Algorithm", resetting("algorithm.name", TUNING), automatic(algorithms)),
  choice("Mirror", resetting("algorithm.mirror", TUNING), automatic(mirrors)),
  choice("Scaling", resetting("algorithm.scaling", TUNING), [
    ["auto", "automatic"],
    ["local", "local: pool nothing"],
    ...named("diagonal", "none"),
  ]),
  when(
    is("algorithm.scaling", "local"),
    choice("Standard errors", "problem.standard_errors", [
      ["auto", "none"],
      [true, "pool Hessians at the end"],
    ]),
  ),
  quantity("Step", "algorithm.step", "auto"),
  when(tabular, quantity("Rows in a batch", "algorithm.batch", "all")),
  quantity("Tolerance", "stop.tolerance", "1e-9"),
  quantity("Most rounds", "stop.max_rounds", "20000"),
];

const SHAPE = ["edges", "degree", "probability", "sequence"].map((name) => `topology.${name}`);

const networkFields = ({ topologies }) => [
  choice(
    "Topology",
    resetting("topology.kind", SHAPE),
    named("cycle", topologies).filter(([kind]) => kind !== "custom"), // it needs edges, which only the JSON can give
  ),
  when((spec) => !read(spec, "problem.agents"), quantity("Agents", "topology.nodes", "10")),
  when(is("topology.kind", "random_regular"), quantity("Degree", "topology.degree", "auto")),
  when(is("topology.kind", "erdos_renyi"), quantity("Link probability", "topology.probability", "auto")),
  choice("Links run", "topology.directed", [
    [false, "both ways"],
    [true, "one way"],
  ]),
  quantity("Share of rounds on", "topology.active", "1"),
  choice("Late messages", "network.mode", [
    ["sync", "wait (sync)"],
    ["async", "go on (async)"],
  ]),
  choice("Exchange", "network.exchange", named("pull", "stream")),
  quantity("Delay, ms", standingFault("delay", "ms"), "0"),
  quantity("Drop probability", standingFault("drop", "probability"), "0"),
  quantity("Bandwidth, kbit/s", standingFault("bandwidth", "kbit_per_second"), "unlimited"),
  choice("Compression", compression, [[null, "none"], ...named(Object.keys(COMPRESSIONS))]),
  when(is("network.compression.kind", "quantize"), quantity("Bits", "network.compression.bits", "4")),
  when(is("network.compression.kind", "top_k"), quantity("Entries kept", "network.compression.k", "")),
];

export const fieldGroups = (catalog, datasets) => ({
  Data: dataFields(datasets).flat(),
  Problem: problemFields(catalog).flat(),
  Method: methodFields(catalog).flat(),
  Network: networkFields(catalog).flat(),
});
