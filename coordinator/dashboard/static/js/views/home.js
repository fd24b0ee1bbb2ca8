// What mirrormesh is, one-click experiments, and the live or latest run.

import { explain } from "../lib/actions.js";
import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { poll } from "../lib/timing.js";
import { presets } from "../start/presets.js";
import { runView } from "./run.js";

const POLL_MS = 2000;
const NEWEST = 20;

const introduction = () =>
  h(
    "section.hero",
    h("h1", "Many machines, one exact model"),
    h(
      "p",
      "Each agent holds a part of the problem and trades estimates with its neighbours, over a real network, until " +
        "all have the answer to the whole. By default the coordinator pools summaries of their data to tune them. ",
      h("strong", "Start a run, break the network, and watch it heal."),
    ),
  );

export function homeView(root, signal) {
  const latest = h("div");
  root.append(introduction(), presets(signal), latest);
  let shown;
  let leaving = new AbortController();

  function display(id) {
    shown = id;
    leaving.abort();
    leaving = new AbortController();
    if (!id) {
      const advice = "Pick an experiment above, or fit your own file under New run.";
      return latest.replaceChildren(h("div.card.empty", h("h2", "No runs yet"), h("p.muted", advice)));
    }
    const place = h("div.stack");
    const ended = AbortSignal.any([signal, leaving.signal]);
    latest.replaceChildren(h("p.eyebrow", "Latest run"), place);
    runView(place, ended, id).catch((error) => {
      if (!ended.aborted) place.replaceChildren(explain(error, () => display(id)));
    });
  }

  return poll(
    async () => {
      const { runs } = await get(`runs?limit=${NEWEST}`, signal);
      const id = (runs.find((run) => run.status === "running") ?? runs[0])?.id ?? null;
      if (id !== shown) display(id);
    },
    POLL_MS,
    signal,
  );
}
