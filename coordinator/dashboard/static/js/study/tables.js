// A study's tables: one row for each combination, and one for each run.

import { card, h, show, table } from "../lib/dom.js";
import { bytes, capital, integer, number, percent } from "../lib/format.js";
import { badge } from "../run/describe.js";
import { COSTS } from "./figures.js";

const MOST_ROWS = 500;
const FORMATS = { rounds: integer, seconds: number, bytes_sent: bytes };
const COST_COLUMNS = Object.values(COSTS).map((name) => `#${name}`);

const settings = (paths, row) => paths.map((path) => String(row[path] ?? "–"));

/** A miss counts as an infinite cost, which the coordinator gives as null. */
function interval(row, cost) {
  if (row.runs === row.refused) return "–";
  const [median, low, high] = ["median", "low", "high"].map((part) => {
    const value = row[`${cost}_${part}`];
    return value == null ? "missed" : FORMATS[cost](value);
  });
  return [median, low !== high && h("div.muted", `${low} to ${high}`)];
}

export function summaryTable(paths) {
  const labels = [...paths, "#Reached", ...COST_COLUMNS, "#Confidence", "Note"];
  const list = table("Summary", labels, "No run has ended yet.");
  const meaning = "The median cost of reaching the target, over the seeds, and its interval. A miss counts as infinite.";
  return {
    element: card("Summary", h("p.muted", meaning), list.element),
    update(summary) {
      list.update(
        summary.map((row) => [
          ...settings(paths, row),
          `${integer(row.reached)} of ${integer(row.runs)}`,
          ...Object.keys(COSTS).map((cost) => interval(row, cost)),
          row.confidence ? percent(row.confidence) : "–",
          row.best ?? capital(row.reason),
        ]),
      );
    },
  };
}

/** `opened` is called when the reader asks for the rows, which are not worth fetching before. */
export function resultsTable(paths, opened) {
  const labels = [...paths, "#Seed", "Status", ...COST_COLUMNS, "#Final error", "Why it ended"];
  const list = table("Results", labels, "No run has ended yet.");
  const note = h("p.muted");
  const status = (row) => (row.run ? h("a", { href: `#/runs/${row.run}` }, badge(row.status)) : badge(row.status));
  return {
    element: h("details.card", { ontoggle: opened }, h("summary", "Every run"), h("div.stack", list.element, note)),
    update(results) {
      list.update(
        results.slice(0, MOST_ROWS).map((row) => [
          ...settings(paths, row),
          row.seed,
          status(row),
          ...Object.keys(COSTS).map((cost) => (row[cost] == null ? "–" : FORMATS[cost](row[cost]))),
          number(row.final_error),
          capital(row.reason),
        ]),
      );
      const omitted = results.length > MOST_ROWS;
      show(note, omitted && `Showing ${MOST_ROWS} of ${integer(results.length)}. The CSV has them all.`);
    },
  };
}
