// One study, live or past.

import { chart } from "../charts/chart.js";
import { attempt } from "../lib/actions.js";
import { get } from "../lib/api.js";
import { field, h } from "../lib/dom.js";
import { capital } from "../lib/format.js";
import { poll } from "../lib/timing.js";
import { downloads } from "../study/downloads.js";
import { costFigure, COSTS, errorFigure } from "../study/figures.js";
import { progress } from "../study/progress.js";
import { resultsTable, summaryTable } from "../study/tables.js";

const POLL_MS = 1000;

/** A list for each varied setting, which narrows the plots to one of its values. */
function filters(paths, changed) {
  const lists = new Map(paths.map((path) => [path, h("select", { onchange: changed }, new Option("all", ""))]));
  return {
    element: h(
      "div.fields",
      { hidden: paths.length < 2 },
      paths.map((path) => field(path, lists.get(path))),
    ),
    offer(rows) {
      for (const [path, list] of lists) {
        const offered = new Set([...list.options].map(({ value }) => value));
        for (const value of new Set(rows.map((row) => String(row[path])))) {
          if (!offered.has(value)) list.add(new Option(value, value));
        }
      }
    },
    admits: (row) => paths.every((path) => ["", String(row[path])].includes(lists.get(path).value)),
  };
}

/** Faults cost time, and compression saves bytes, often in the very same rounds. */
function firstAxis(paths) {
  const varies = (setting) => paths.some((path) => path.startsWith(setting));
  if (varies("network.faults")) return "seconds";
  return varies("network.compression") ? "bytes_sent" : "rounds";
}

export async function studyView(root, signal, id) {
  const first = await get(`studies/${id}`, signal);
  const paths = Object.keys(first.spec.vary);
  const measure = capital(first.spec.measure);
  let against = firstAxis(paths);
  let loaded = { cells: [], curves: [], against };
  let asked = 0;

  const reload = () => attempt(h("span"), load);
  const chosen = (axis) => {
    against = axis;
    reload();
  };
  const top = progress(first, signal);
  const filter = filters(paths, plot);
  const errors = chart({ title: measure, axes: COSTS, axis: against, figure: errorFigure, chosen }, signal);
  const costs = chart({ title: "Cost of the target", axes: COSTS, axis: against, figure: costFigure }, signal);
  const summaries = summaryTable(paths);
  const runs = resultsTable(paths, reload);
  const files = downloads(first, signal);

  function plot() {
    const curves = loaded.curves.filter(({ settings }) => filter.admits(settings));
    const { cells } = loaded;
    errors.draw({ curves, cells, against: loaded.against, paths, measure });
    costs.draw({ summary: cells.filter(filter.admits), cells, paths });
  }

  async function load() {
    const turn = ++asked;
    const [{ summary }, { curves }, { results }] = await Promise.all([
      get(`studies/${id}/summary`, signal),
      get(`studies/${id}/curves?against=${against}`, signal),
      runs.element.open ? get(`studies/${id}/results`, signal) : { results: [] },
    ]);
    if (turn !== asked) return; // an earlier answer may come later
    loaded = { cells: summary.filter(({ best }) => !best), curves, against };
    filter.offer(loaded.cells);
    summaries.update(summary);
    runs.update(results);
    plot();
  }

  top.update(first);
  root.append(
    top.element,
    filter.element,
    h("div.columns", errors.element, costs.element),
    summaries.element,
    files.element,
    runs.element,
  );
  let shown;
  // It goes on after the end too, as a stopped study can be resumed.
  async function update() {
    const study = await get(`studies/${id}`, signal);
    top.update(study);
    const stage = [study.attempt, study.done, study.status].join();
    if (stage !== shown) await Promise.all([load(), files.update(study), top.offerRetry(study)]);
    shown = stage;
  }
  await poll(update, POLL_MS, signal);
}
