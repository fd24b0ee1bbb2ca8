// The form's fields for a table: which one, and the part that each column plays.

import { count } from "../lib/format.js";
import { choice, quantity, read, resetting, subset, text, write } from "./bindings.js";

const MOST_LISTED = 1000; // a wider table's other columns are named in the JSON
const ROLES = { weights: "Weights", offset: "Offset", exposure: "Exposure" };

/** A new choice of data starts from every row and column, with the last column as the target. */
export function useDataset(spec, { id, columns }) {
  spec.data = { dataset: id, target: columns.at(-1) };
}

export function dataFields(datasets) {
  const find = (key) => datasets.find(({ id }) => id === key) ?? datasets.find(({ name }) => name === key);
  const every = (spec) => find(read(spec, "data.dataset"))?.columns ?? [];
  const columns = (spec) => every(spec).slice(0, MOST_LISTED);
  const without = (spec, roles) => columns(spec).filter((name) => !roles.some((role) => spec.data[role] === name));
  const options = (names) => names.map((name) => [name, name]);
  const dataset = {
    get: (spec) => find(read(spec, "data.dataset"))?.id ?? read(spec, "data.dataset") ?? read(spec, "data.site_file"),
    set: (spec, id) => find(id) && useDataset(spec, find(id)),
  };
  const splits = (spec) => [
    ["contiguous", "in file order"],
    ["shuffled", "shuffled"],
    ["sorted", "sorted by target"],
    ...without(spec, ["target"]).map((by) => [{ by }, `one agent per ${by}`]),
  ];
  const split = {
    get: (spec) => read(spec, "data.split"),
    set(spec, value) {
      write(spec, "data.split", value);
      if (value.by) write(spec, "topology.nodes", undefined); // the column decides
    },
  };
  const role = ([name, label]) =>
    choice(label, resetting(`data.${name}`, ["data.features"]), (spec) => [
      [null, "none"],
      ...options(without(spec, ["target"])),
    ]);
  const classifies = (spec) => ["logistic", "hinge"].includes(read(spec, "problem.loss")) || spec.data?.positive;
  return [
    choice("Data set", dataset, () => datasets.map(({ id, name, rows }) => [id, `${name} (${count(rows, "row")})`])),
    choice("Target column", resetting("data.target", ["data.features", "data.positive"]), (spec) =>
      options(columns(spec)),
    ),
    quantity("Rows", "data.rows", "all"),
    choice("Intercept", "data.intercept", () => [
      [true, "yes"],
      [false, "no"],
    ]),
    choice("Missing values", "data.missing", () => [
      ["error", "refuse them"],
      ["drop", "drop their rows"],
    ]),
    choice("Share rows", split, splits),
    ...Object.entries(ROLES).map(role),
    text("Positive class", "data.positive", "automatic", { when: classifies }),
    subset("Feature columns", "data.features", (spec) =>
      every(spec).length > MOST_LISTED ? [] : without(spec, ["target", ...Object.keys(ROLES)]),
    ),
  ];
}
