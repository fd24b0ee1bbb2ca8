// A card with a chart and a choice of what it plots against. It redraws at a pace that the page can bear.

import { h, show } from "../lib/dom.js";
import { paced } from "../lib/timing.js";
import { loadPlotly } from "./plotly.js";

const LEAST_PAUSE_MS = 400;

const config = (filename) => ({
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["toImage", "autoScale2d"]],
  doubleClick: "autosize",
  toImageButtonOptions: { format: "svg", filename, width: null, height: null },
});

/**
 * `axes` maps each choice to its label. `axis` is the first choice, and `chosen`, if given, hears of later ones.
 * What `draw` is given goes to `figure(content, {axis, width, zoomed})`, which returns Plotly's `data` and `layout`,
 * and a `key` to show below.
 */
export function chart({ title, axes, axis, figure, chosen }, signal) {
  const plot = h("div.plot", { role: "group", "aria-label": `${title} chart` });
  const status = h("p.muted.empty", "Loading the charts…");
  const caption = h("div.legend.muted");
  let content = null;

  const redraw = paced(
    async () => {
      if (!content) return;
      const Plotly = await loadPlotly().catch((error) => void (status.textContent = error.message));
      if (!Plotly || signal.aborted) return;
      status.remove();
      const width = plot.clientWidth;
      const zoomed = plot.layout?.xaxis.autorange === false;
      const { data, layout, key } = figure(content, { axis, width, zoomed });
      show(caption, key);
      const first = !plot.layout;
      await Plotly.react(plot, data, { ...layout, width }, config(title.toLowerCase().replaceAll(" ", "-")));
      if (first) plot.on("plotly_relayout", redraw); // a zoom brings back the samples that were thinned out
    },
    signal,
    LEAST_PAUSE_MS,
  );

  const choices = Object.entries(axes).map(([value, label]) => {
    const onchange = () => {
      axis = value;
      chosen?.(axis);
      redraw();
    };
    return h("label", h("input", { type: "radio", name: title, checked: value === axis, onchange }), label);
  });

  let seenWidth = 0;
  const resizes = new ResizeObserver(() => {
    if (plot.clientWidth !== seenWidth) redraw();
    seenWidth = plot.clientWidth;
  });
  resizes.observe(plot);
  addEventListener("theme", redraw, { signal });
  signal.addEventListener("abort", () => {
    resizes.disconnect();
    window.Plotly?.purge(plot);
  });

  return {
    element: h(
      "section.card.stack",
      h("div.row.spread", h("h2", title), h("div.segments", { role: "radiogroup", "aria-label": title }, choices)),
      status,
      plot,
      caption,
    ),
    draw(latest) {
      content = latest;
      redraw();
    },
  };
}
