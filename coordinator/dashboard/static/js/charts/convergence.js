// The charts of one run, or of several overlaid.

import { title } from "../run/describe.js";
import { chart } from "./chart.js";
import { AXES, figure } from "./figure.js";

const LEAST_COLUMN_PX = 400;
const METRICS = ["gap", "consensus_error", "residual", "error"];
const OF_EVERY_RUN = ["consensus_error", "residual"]; // the others need a known answer

function known(metrics, series) {
  const measured = (metric) => series.some(({ samples }) => samples.some((sample) => sample[metric] != null));
  return metrics.filter((metric) => OF_EVERY_RUN.includes(metric) || measured(metric));
}

export function runCharts({ spec }, signal) {
  const axis = spec.network.faults.length ? "seconds" : "round"; // a stall takes time, but no rounds
  const stacked = (series, view) =>
    figure(series, { ...view, metrics: known(METRICS, series), columns: 1, height: 450 });
  const { element, draw } = chart({ title: "Convergence", axes: AXES, axis, figure: stacked }, signal);
  let drawn = [];
  return {
    element,
    update({ run, samples, timeline }) {
      const latest = [samples, timeline, run.stalled && run.elapsed_seconds];
      if (latest.every((part, i) => part === drawn[i])) return;
      drawn = latest;
      draw([{ name: title(spec), colour: "accent", run, samples, timeline }]);
    },
  };
}

/** `draw` takes the series that `figure` does. */
export function comparisonCharts(signal) {
  function tiled(series, view) {
    const metrics = known(["first_agent_gap", ...METRICS], series);
    const columns = Math.max(1, Math.min(Math.floor(view.width / LEAST_COLUMN_PX), metrics.length > 4 ? 3 : 2));
    return figure(series, { ...view, metrics, columns, height: 250 * Math.ceil(metrics.length / columns) + 20 });
  }
  return chart({ title: "Convergence", axes: AXES, axis: "round", figure: tiled }, signal);
}
