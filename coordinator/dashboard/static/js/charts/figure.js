// Turns runs' samples into a Plotly figure: one log-scale panel for each metric.

import { colour } from "../lib/theme.js";
import { costAxis, legendHeight, logAxis, themedLayout } from "./axes.js";
import { marks, marksLegend } from "./marks.js";
import { literal } from "./plotly.js";

const METRICS = {
  first_agent_gap: { title: "Gap at the first agent", meaning: "as the paper plots it" },
  gap: { title: "Gap", meaning: "F(x) − F* at the agents' mean" },
  consensus_error: { title: "Consensus error", meaning: "how much agents disagree" },
  residual: { title: "Residual", meaning: "how far from optimal" },
  error: { title: "Error", meaning: "the worst agent's, relative to the answer" },
};
export const AXES = { round: "Rounds", seconds: "Seconds", bytes: "Bytes received", bytes_sent: "Bytes sent" };

const BUCKETS = 600;
const [ROW_GAP_PX, COLUMN_GAP] = [36, 0.07];
const MARGIN = { l: 56, r: 18, t: 26, b: 44 };

/** The samples worth drawing: each stretch keeps its lowest and highest, so no spike is lost. */
function thin(samples, metric) {
  const size = Math.ceil(samples.length / BUCKETS);
  if (size <= 2) return samples;
  const kept = [samples[0]];
  for (let start = 1; start < samples.length - 1; start += size) {
    const stretch = samples.slice(start, Math.min(start + size, samples.length - 1));
    const low = stretch.reduce((a, b) => (b[metric] < a[metric] ? b : a));
    const high = stretch.reduce((a, b) => (b[metric] > a[metric] ? b : a));
    kept.push(...stretch.filter((sample) => sample === low || sample === high));
  }
  return [...kept, samples.at(-1)];
}

function curve({ samples, name, colour: tone }, metric, axis, zoomed) {
  const positive = samples.filter((sample) => sample[metric] > 0 && sample[axis] != null); // what a log scale can show
  const points = zoomed ? positive : thin(positive, metric);
  return {
    name: literal(name),
    mode: points.length === 1 ? "markers" : "lines",
    x: points.map((sample) => sample[axis]),
    y: points.map((sample) => sample[metric]),
    line: { color: colour(tone), width: 2 },
    hovertemplate: `%{y:.3~e} at %{x:,.6~r} ${AXES[axis].toLowerCase()}<extra></extra>`,
  };
}

function whyEmpty(series, metric, axis) {
  const samples = series.flatMap((one) => one.samples);
  if (!samples.length) return "No rounds so far";
  const known = samples.some((sample) => sample[metric] != null && sample[axis] != null);
  return known ? "Zero throughout" : "Not known for this run";
}

/** `series` are `{name, colour, run, samples, timeline}`. Several share the panels and get a legend. */
export function figure(series, { metrics, columns, axis, width, height, zoomed }) {
  const shared = series.length > 1;
  const legend = legendHeight(
    series.map(({ name }) => name),
    width - MARGIN.l - MARGIN.r,
  );
  const rows = Math.ceil(metrics.length / columns);
  const rowGap = ROW_GAP_PX / (height - MARGIN.t - MARGIN.b);
  const span = (i, n, gap) => [(i * (1 + gap)) / n, Math.min(1, ((i + 1) * (1 + gap)) / n - gap)];
  const layout = {
    ...themedLayout(axis),
    height: height + legend,
    margin: { ...MARGIN, b: MARGIN.b + legend },
    showlegend: shared,
    annotations: [],
    shapes: [],
  };
  const data = [];
  const panels = metrics.map((_, i) => ({ x: `x${i ? i + 1 : ""}`, y: `y${i ? i + 1 : ""}` }));

  metrics.forEach((metric, i) => {
    const { x, y } = panels[i];
    const row = Math.floor(i / columns);
    const curves = series.map((one) => curve(one, metric, axis, zoomed));
    const values = curves.flatMap((one) => one.y);
    const empty = !values.length;
    const lowest = i + columns >= metrics.length;
    data.push(
      ...curves.map((one, s) => ({
        ...one,
        xaxis: x,
        yaxis: y,
        legendgroup: `${s}`,
        showlegend: shared && metric === "consensus_error", // Plotly lists no empty curve, and every run has this one
      })),
    );
    layout[x.replace("x", "xaxis")] = {
      ...costAxis(axis),
      anchor: y,
      domain: span(i % columns, columns, COLUMN_GAP),
      ...(i > 0 && { matches: "x" }),
      showticklabels: lowest,
    };
    layout[y.replace("y", "yaxis")] = {
      ...logAxis(values, zoomed),
      anchor: x,
      domain: span(rows - 1 - row, rows, rowGap),
      showticklabels: !empty,
      showgrid: !empty,
    };
    const within = { xref: `${x} domain`, yref: `${y} domain`, showarrow: false };
    const { title, meaning } = METRICS[metric];
    layout.annotations.push({
      ...within,
      x: 0,
      xshift: -MARGIN.l,
      y: 1,
      yshift: 4,
      xanchor: "left",
      yanchor: "bottom",
      text: `${title}: ${meaning}`,
      font: { color: colour("text") },
    });
    if (lowest)
      layout.annotations.push({ ...within, x: 0.5, y: 0, yanchor: "top", yshift: -20, text: AXES[axis] });
    if (empty) layout.annotations.push({ ...within, x: 0.5, y: 0.5, text: whyEmpty(series, metric, axis) });
  });

  // Marks have a scale of their own, laid over the first panel.
  const overlay = metrics.length + 1;
  layout[`yaxis${overlay}`] = {
    overlaying: "y",
    anchor: "x",
    range: [0, 1],
    visible: false,
    fixedrange: true,
  };
  for (const one of series) {
    const { shapes, traces } = marks(one, axis, panels, shared);
    layout.shapes.push(...shapes);
    data.push(...traces.map((trace) => ({ ...trace, xaxis: "x", yaxis: `y${overlay}` })));
  }
  return { data, layout, key: marksLegend(series, axis) };
}
