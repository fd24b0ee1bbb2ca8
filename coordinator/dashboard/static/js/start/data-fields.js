// The form's fields for what the agents hold: rows of a table and the part that each column plays, or no data at all.

import { count } from "../lib/format.js";
import { tabular } from "../run/describe.js";
import { choice, quantity, read, resetting, subset, text, when, write } from "./bindings.js";
import { PAPER_AGENTS } from "./presets.js";

const MOST_LISTED = 1000; // a wider table's other columns are named in the JSON
const ROLES = { weights: "Weights", offset: "Offset", exposure: "Exposure" };

/** Clears what belongs to one source of the agents' functions. */
function forgetSource(spec) {
  if (!tabular(spec)) write(spec, "problem.parameters", undefined);
  for (const path of ["data", "problem.agents", "problem.objective", "problem.start"]) write(spec, path, undefined);
}

/** A new choice of data starts from every row and column. The target is the last column, unless the file has one. */
export function useDataset(spec, { id, columns, target }) {
  forgetSource(spec);
  spec.data = { dataset: id, target: target ?? columns.at(-1) };
}

/** An example to edit: agent i is drawn to the point (i, 1), and keeps x₁ + x₂ at most i + 1. */
const programs = (agents) =>
  Array.from({ length: agents }, (_, i) => ({ P: [[1, 0], [0, 1]], q: [-i, -1], G: [[1, 1]], h: [i + 1] }));

// Each source but a data set, by the path that holds it: its label, and its first value.
const SOURCES = {
  "data.site_file": ["a file at each site", () => ""],
  "data.generate": ["generated rows", () => ({ rows: 1000, features: 10 })],
  "problem.agents": ["a program each, no data", (spec) => programs(read(spec, "topology.nodes") ?? PAPER_AGENTS)],
  "problem.objective": ["a plug-in objective", () => ""],
};

const sourceOf = (spec) => Object.keys(SOURCES).find((path) => read(spec, path) != null) ?? "data.dataset";

const from = (...paths) => (spec) => paths.includes(sourceOf(spec));

/** A text that stays in the spec when emptied, so that the source stays chosen. */
const required = (path) => ({ get: (spec) => read(spec, path), set: (spec, value) => write(spec, path, value ?? "") });

function sourceChoice(datasets) {
  function set(spec, path) {
    if (!SOURCES[path]) return useDataset(spec, datasets[0]);
    forgetSource(spec);
    write(spec, path, SOURCES[path][1](spec));
    if (!tabular(spec)) for (const unused of ["problem.loss", "problem.parameters"]) write(spec, unused, undefined);
    if (path === "problem.agents") write(spec, "topology.nodes", undefined); // the list decides
  }
  const others = Object.entries(SOURCES).map(([path, [label]]) => [path, label]);
  return choice("Agents hold", { get: sourceOf, set }, [["data.dataset", "rows of a data set"], ...others]);
}

export function dataFields(datasets) {
  const find = (key) => datasets.find(({ id }) => id === key) ?? datasets.find(({ name }) => name === key);
  const every = (spec) => find(read(spec, "data.dataset"))?.columns ?? [];
  const columns = (spec) => every(spec).slice(0, MOST_LISTED);
  const without = (spec, roles) => columns(spec).filter((name) => !roles.some((role) => spec.data[role] === name));
  const options = (names) => names.map((name) => [name, name]);
  const dataset = {
    get: (spec) => find(read(spec, "data.dataset"))?.id ?? read(spec, "data.dataset"),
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
  const generated = (label, name, usual) => quantity(label, `data.generate.${name}`, usual);
  return [
    sourceChoice(datasets),
    when(
      from("data.dataset"),
      choice("Data set", dataset, () => datasets.map(({ id, name, rows }) => [id, `${name} (${count(rows, "row")})`])),
      choice("Target column", resetting("data.target", ["data.features", "data.positive"]), (spec) =>
        options(columns(spec)),
      ),
      quantity("Rows", "data.rows", "all"),
      choice("Share rows", split, splits),
      Object.entries(ROLES).map(role),
    ),
    when(
      from("data.site_file"),
      text("Site file", required("data.site_file"), "its name in each node's data folder"),
      text("Target", "data.target", "a column's name"),
      Object.entries(ROLES).map(([name, label]) => text(label, `data.${name}`, "none")),
    ),
    when(
      from("data.dataset", "data.site_file"),
      choice("Intercept", "data.intercept", [
        [true, "yes"],
        [false, "no"],
      ]),
      choice("Missing values", "data.missing", [
        ["error", "refuse them"],
        ["drop", "drop their rows"],
      ]),
      when(classifies, text("Positive class", "data.positive", "automatic")),
      subset("Feature columns", "data.features", (spec) =>
        every(spec).length > MOST_LISTED ? [] : without(spec, ["target", ...Object.keys(ROLES)]),
      ),
    ),
    when(
      from("data.generate"),
      generated("Rows in all", "rows", "1000"),
      generated("Features", "features", "10"),
      generated("Condition number", "condition", "10"),
      generated("Heterogeneity", "heterogeneity", "0"),
      generated("Noise", "noise", "0.1"),
      generated("Density", "density", "1"),
    ),
    when(
      from("problem.objective"),
      text("Objective", required("problem.objective"), "file:name"),
      quantity("Parameters", "problem.parameters", "any JSON"),
    ),
  ];
}
