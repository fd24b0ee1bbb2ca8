// A run's answer, with its tests and intervals where it has standard errors.

import { get } from "../lib/api.js";
import { card, h, show, table } from "../lib/dom.js";
import { count, integer, number } from "../lib/format.js";
import { finished, tabular } from "./describe.js";

export const MOST_COEFFICIENTS = 200;

/** The query that spares the page a wide run's other coefficients, which can be a million. */
export const ABRIDGED = `largest=${MOST_COEFFICIENTS}`;

export const featureCount = (run) => run.feature_count ?? run.features.length;

/** `rows` of `{feature, value}` as they are, or if they are too many, the largest first. */
export function largest(rows) {
  if (rows.length <= MOST_COEFFICIENTS) return rows;
  return rows.toSorted((a, b) => Math.abs(b.value) - Math.abs(a.value)).slice(0, MOST_COEFFICIENTS);
}

export const estimates = (run) => (run.x ?? []).map((value, i) => ({ feature: run.features[i], value }));

function notes(run) {
  const { x, status, dropped_rows, encoding, rows } = run;
  const [other, modelled] = encoding?.classes ?? [];
  const standing = finished(run) ? "The run ended before it converged." : "They are still moving.";
  return [
    `The mean over the agents${rows ? ", in the data's own units" : ""}.`,
    modelled != null && `The modelled class is “${modelled}”, against “${other}”.`,
    x && status !== "converged" && standing,
    dropped_rows > 0 && `Left out for missing values: ${count(dropped_rows, "row")}.`,
    featureCount(run) > MOST_COEFFICIENTS &&
      `Showing the ${MOST_COEFFICIENTS} largest of ${integer(featureCount(run))}. The CSV has them all.`,
  ];
}

function testedTable(run, rows) {
  const statistic = run.degrees_of_freedom || run.spec.problem.loss === "least_squares" ? "#t" : "#z";
  const list = table("Coefficients", ["Feature", "#Value", "#Standard error", statistic, "#p", "#95% interval"]);
  list.update(
    largest(rows).map(({ feature, value, standard_error, statistic, p_value, lower, upper }) => [
      feature,
      number(value, 6),
      number(standard_error),
      number(statistic),
      p_value === 0 ? "<1e-300" : number(p_value, 2),
      lower == null ? "–" : `${number(lower, 4)} to ${number(upper, 4)}`,
    ]),
  );
  return list.element;
}

export function coefficients({ spec }, signal) {
  const [title, entry] = tabular(spec) ? ["Coefficients", "Feature"] : ["Solution", "Variable"];
  const plain = table(title, [entry, "#Value"], "No estimate so far.");
  const note = h("p.muted");
  let tests = null;
  return {
    element: card(title, note, plain.element),
    update({ run }) {
      show(note, notes(run).filter(Boolean).join(" "));
      plain.update(largest(estimates(run)).map(({ feature, value }) => [feature, number(value, 6)]));
      if (!run.standard_errors || !finished(run)) return;
      tests ??= get(`runs/${run.id}/coefficients?${ABRIDGED}`, signal).then(
        (answer) => plain.element.replaceWith(testedTable(run, answer.coefficients)),
        (error) => note.after(h("p.notice.warn", `The standard errors could not be loaded. ${error.message}`)),
      );
    },
  };
}
