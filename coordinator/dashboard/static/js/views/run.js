// One run, live or past.

import { runCharts } from "../charts/convergence.js";
import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { paced } from "../lib/timing.js";
import { networkPanel } from "../network/panel.js";
import { ABRIDGED, coefficients } from "../run/coefficients.js";
import { dataNamer } from "../run/describe.js";
import { follow } from "../run/follow.js";
import { summary } from "../run/summary.js";
import { agentsAndLinks, timeline } from "../run/tables.js";
import { takeaway } from "../run/takeaway.js";

export async function runView(root, signal, id) {
  root.replaceChildren(h("p.empty.muted", "Loading the run…"));
  const [run, nameData] = await Promise.all([get(`runs/${id}?${ABRIDGED}`, signal), dataNamer(signal)]);
  const state = { run, samples: [], timeline: [], broken: null };
  const refresh = paced(() => Object.values(parts).forEach((part) => part.update(state)), signal, 100);
  const parts = {
    summary: summary(run, nameData(run.spec)),
    network: networkPanel(run, refresh, signal),
    charts: runCharts(run, signal),
    coefficients: coefficients(run, signal),
    timeline: timeline(),
    takeaway: takeaway(run),
    details: agentsAndLinks(refresh),
  };
  root.replaceChildren(
    parts.summary.element,
    h("div.columns.live", parts.network.element, parts.charts.element),
    h("div.columns.live", parts.coefficients.element, parts.timeline.element),
    parts.takeaway.element,
    parts.details.element,
  );
  refresh();
  await follow(id, state, refresh, signal);
}
