// A study's plots: the error along the way, and the cost of reaching the target.

import { costAxis, legendHeight, logAxis, SERIES_COLOURS, themedLayout } from "../charts/axes.js";
import { literal } from "../charts/plotly.js";
import { h } from "../lib/dom.js";
import { integer, words } from "../lib/format.js";
import { colour } from "../lib/theme.js";

export const COSTS = { rounds: "Rounds", seconds: "Seconds", bytes_sent: "Bytes sent" };

const DASHES = ["solid", "dash", "dot", "dashdot"];
const MOST_SERIES = 24;
const MARGIN = { l: 64, r: 18, t: 20, b: 56 };

/** A value of a varied setting. A number says little without the setting's name. */
const phrase = (path, value) => (typeof value === "string" ? value : `${words(path.split(".").at(-1))} ${value}`);

const label = (paths, settings) => literal(paths.map((path) => phrase(path, settings[path])).join(", "));

/**
 * A function from a series' settings and its place to its line. The first of `paths` gives the colour and the rest
 * the dash, by their place among all `cells`, so that both plots agree and a filter changes neither.
 */
function strokes(paths, cells) {
  const keys = [paths.slice(0, 1), paths.slice(1)].map((part) => (settings) => label(part, settings));
  const [firsts, rests] = keys.map((key) => [...new Set(cells.map(key))]);
  const fits = firsts.length <= SERIES_COLOURS && rests.length <= DASHES.length;
  return (settings, i) => {
    const places = [firsts.indexOf(keys[0](settings)), rests.indexOf(keys[1](settings))];
    const [tone, dash] = fits && !places.includes(-1) ? places : [i % SERIES_COLOURS, Math.floor(i / SERIES_COLOURS)];
    return { color: colour(`series-${tone}`), dash: DASHES[dash] };
  };
}

function frame({ revision, data, width }, xaxis, yaxis, whenEmpty) {
  const names = data.map(({ name }) => name).filter(Boolean);
  const legend = legendHeight(names, width - MARGIN.l - MARGIN.r);
  return {
    ...themedLayout(revision),
    height: 330 + legend,
    margin: { ...MARGIN, b: MARGIN.b + legend },
    showlegend: names.length > 1,
    xaxis: { ...xaxis, visible: !whenEmpty },
    yaxis: { ...yaxis, visible: !whenEmpty },
    annotations: whenEmpty ? [{ text: whenEmpty, xref: "paper", yref: "paper", showarrow: false }] : [],
  };
}

const key = (meaning, series) => [
  h("span", meaning),
  series > MOST_SERIES && h("span", `Showing ${MOST_SERIES} of ${integer(series)}; narrow them down above.`),
];

/** Each combination's median over the seeds, in a band from `low` to `high`. */
export function errorFigure({ curves, cells, against, paths, measure }, { width }) {
  const stroke = strokes(paths, cells);
  const shown = curves.slice(0, MOST_SERIES);
  const data = shown.flatMap(({ settings, x, median, low, high }, i) => {
    const bounded = [...x.keys()].filter((k) => low[k] > 0 && high[k] > 0);
    const back = bounded.toReversed();
    const band = {
      x: [...bounded, ...back].map((k) => x[k]),
      y: [...bounded.map((k) => high[k]), ...back.map((k) => low[k])],
      ...{ mode: "none", fill: "toself", fillcolor: stroke(settings, i).color, opacity: 0.15 },
      ...{ hoverinfo: "skip", showlegend: false },
    };
    const line = {
      name: label(paths, settings),
      ...{ x, y: median.map((value) => value || null), mode: "lines", line: stroke(settings, i) },
      hovertemplate: "%{y:.3~e} at %{x:,.6~r}",
    };
    return [band, line].map((trace) => ({ ...trace, legendgroup: `${i}` }));
  });
  const values = data.flatMap(({ y }) => y).filter(Boolean);
  const xaxis = { ...costAxis(against), title: { text: COSTS[against] } };
  const yaxis = { ...logAxis(values), title: { text: measure } };
  return {
    data,
    layout: frame({ revision: against, data, width }, xaxis, yaxis, !values.length && "No run has ended with a curve"),
    key: key("Medians over the seeds, with their intervals.", curves.length),
  };
}

/** The median cost of each combination, against one varied setting: a numeric one if there is any. */
export function costFigure({ summary, cells, paths }, { axis: cost, width }) {
  const numeric = paths.findLast((path) => summary.every((row) => typeof row[path] === "number"));
  const across = numeric ?? paths.at(-1);
  const others = paths.filter((path) => path !== across);
  const stroke = strokes(others, cells);
  const groups = [...Map.groupBy(summary, (row) => label(others, row))];
  const data = groups.slice(0, MOST_SERIES).map(([name, members], i) => {
    const rows = numeric ? members.toSorted((a, b) => a[across] - b[across]) : members;
    const [y, low, high] = ["median", "low", "high"].map((part) => rows.map((row) => row[`${cost}_${part}`]));
    const line = stroke(rows[0], i);
    const distances = (bounds) => bounds.map((bound, k) => Math.abs((bound ?? y[k]) - y[k]));
    return {
      name,
      x: rows.map((row) => (numeric ? row[across] : literal(String(row[across] ?? "all runs")))),
      y,
      mode: numeric ? "lines+markers" : "markers",
      offsetgroup: `${i}`,
      line,
      marker: { size: 9, symbol: high.map((bound) => (bound == null ? "triangle-up" : "circle")) },
      error_y: { array: distances(high), arrayminus: distances(low), thickness: 1.5, color: line.color },
      hovertemplate: "%{y:,.4~r} at %{x}",
    };
  });
  const xaxis = { ...costAxis(""), rangemode: "normal", type: numeric ? "linear" : "category" };
  const yaxis = { ...costAxis(cost), rangemode: "tozero", title: { text: COSTS[cost] } };
  const empty = data.every(({ y }) => y.every((value) => value == null)) && "No median has reached the target";
  const title = { text: literal(across ?? "") };
  const layout = frame({ revision: cost, data, width }, { ...xaxis, title }, yaxis, empty);
  const missed = summary.some((row) => row[`${cost}_high`] == null);
  const meaning = missed
    ? "▲ has no upper bound, as runs missed the target. A median that missed it has no mark."
    : "Medians over the seeds, with their intervals.";
  return {
    data,
    layout: { ...layout, scattermode: numeric ? "overlay" : "group", scattergap: 0.6 },
    key: key(meaning, groups.length),
  };
}
