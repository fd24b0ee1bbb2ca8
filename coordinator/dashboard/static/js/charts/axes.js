// What every figure shares: the theme's colours, and axes whose ticks are whole numbers to read.

import { colour } from "../lib/theme.js";

export const SERIES_COLOURS = 8; // as many as theme.css has

/** `revision` names what is plotted. The reader's zoom is kept until it changes. */
export function themedLayout(revision) {
  const [text, muted, surface] = ["text", "muted", "surface"].map(colour);
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: muted },
    paper_bgcolor: surface,
    plot_bgcolor: surface,
    modebar: { color: muted, activecolor: text, bgcolor: surface },
    legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom", traceorder: "normal" },
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must scroll the page
    uirevision: revision,
  };
}

/** The room for a legend of these names. Where they do not fit in a row, Plotly makes columns as wide as the widest. */
export function legendHeight(names, width) {
  if (names.length < 2) return 0;
  const widths = names.map((name) => 45 + 7 * name.length);
  const fits = widths.reduce((a, b) => a + b) <= width;
  const columns = fits ? names.length : Math.max(1, Math.floor(width / Math.max(...widths)));
  return 10 + 20 * Math.ceil(names.length / columns);
}

const ruled = () => ({ gridcolor: colour("grid"), zeroline: false, tickfont: { size: 11 }, ticklabelstandoff: 4 });

/** An axis of rounds, seconds or bytes. */
export const costAxis = (cost) => ({
  ...ruled(),
  rangemode: "nonnegative",
  ...(cost.startsWith("bytes") && { tickformat: "~s", ticksuffix: "B" }),
});

/** Left to itself, Plotly labels the ticks between two powers of ten with one digit: "2, 5, 1, 2". */
export function logAxis(values, zoomed) {
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), 0);
  const decades = Math.log10(high / low);
  const dtick = decades >= 1.5 ? Math.ceil(decades / 4) : "D2"; // at 1, 2 and 5
  return {
    ...ruled(),
    type: "log",
    automargin: true,
    tickformat: low >= 1e-3 && high < 1e5 ? "~g" : "~e",
    ...(!zoomed && decades >= 0.7 ? { dtick } : { nticks: 4 }),
  };
}
