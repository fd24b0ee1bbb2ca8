// The fields of the form for a new run, in groups.

import { TUNING } from "../run/describe.js";
import { choice, named, quantity, read, resetting, text, write } from "./bindings.js";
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

export function fieldGroups(catalog, datasets) {
  const kindIs = (kind) => ({ when: (spec) => read(spec, "topology.kind") === kind });
  const shape = ["topology.edges", "topology.degree", "topology.probability", "topology.sequence"];
  const compressed = (kind) => ({ when: (spec) => read(spec, "network.compression.kind") === kind });
  return {
    Data: dataFields(datasets),
    Method: [
      choice("Loss", resetting("problem.loss", TUNING), named("least_squares", catalog.losses)),
      choice("Constraint", "problem.constraint", named("none", ["nonnegative", "simplex"])),
      quantity("Ridge penalty", "problem.l2", "0"),
      choice("Algorithm", resetting("algorithm.name", TUNING), named("integral_feedback", catalog.algorithms)),
      choice("Mirror", resetting("algorithm.mirror", TUNING), named("euclidean", catalog.mirrors)),
      quantity("Step", "algorithm.step", "auto"),
      quantity("Tolerance", "stop.tolerance", "1e-9"),
      quantity("Most rounds", "stop.max_rounds", "20000"),
    ],
    Network: [
      // A custom graph needs its edges, which only the JSON can give.
      choice(
        "Topology",
        resetting("topology.kind", shape),
        named(
          "cycle",
          catalog.topologies.filter((kind) => kind !== "custom"),
        ),
      ),
      quantity("Agents", "topology.nodes", "10"),
      quantity("Degree", "topology.degree", "auto", kindIs("random_regular")),
      quantity("Link probability", "topology.probability", "auto", kindIs("erdos_renyi")),
      choice("Links run", "topology.directed", () => [
        [false, "both ways"],
        [true, "one way"],
      ]),
      quantity("Share of rounds on", "topology.active", "1"),
      choice("Late messages", "network.mode", () => [
        ["sync", "wait (sync)"],
        ["async", "go on (async)"],
      ]),
      choice("Exchange", "network.exchange", named("pull", ["stream"])),
      quantity("Delay, ms", standingFault("delay", "ms"), "0"),
      quantity("Drop probability", standingFault("drop", "probability"), "0"),
      quantity("Bandwidth, kbit/s", standingFault("bandwidth", "kbit_per_second"), "unlimited"),
      choice("Compression", compression, () => [[null, "none"], ...named("quantize", Object.keys(COMPRESSIONS))()]),
      quantity("Bits", "network.compression.bits", "1 to 16", compressed("quantize")),
      quantity("Entries kept", "network.compression.k", "", compressed("top_k")),
    ],
  };
}
