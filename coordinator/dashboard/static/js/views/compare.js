// Several runs overlaid. They are polled: a browser allows too few connections for a stream each.

import { SERIES_COLOURS } from "../charts/axes.js";
import { comparisonCharts } from "../charts/convergence.js";
import { ApiError, get } from "../lib/api.js";
import { card, h, show, table } from "../lib/dom.js";
import { capital, duration, integer, number, readable } from "../lib/format.js";
import { poll } from "../lib/timing.js";
import { described, timedDescription } from "../network/faults.js";
import { ABRIDGED, estimates, featureCount, largest, MOST_COEFFICIENTS } from "../run/coefficients.js";
import { badge, dataNamer, finished, network, traffic } from "../run/describe.js";
import { differingPaths, labels, settings } from "../run/differences.js";

export const MOST_COMPARED = SERIES_COLOURS;
const POLL_MS = 1000;

function differences(all) {
  const cell = (path, value) =>
    path === "network.faults" && value.length ? value.map((fault) => h("div", capital(fault))) : readable(value);
  return differingPaths(all).map((path) => [h("code", path), ...all.map((one) => cell(path, one.get(path)))]);
}

function coefficients(runs) {
  const values = runs.map((run) => new Map(largest(estimates(run)).map(({ feature, value }) => [feature, value])));
  const features = new Set(values.flatMap((x) => [...x.keys()]));
  return [...features].map((feature) => [feature, ...values.map((x) => number(x.get(feature), 6))]);
}

async function catchUp(entry, signal) {
  if (entry.run && finished(entry.run)) return;
  const run = await get(`runs/${entry.id}?${ABRIDGED}`, signal); // first, so that its samples are complete
  const last = entry.samples.at(-1);
  const [{ samples }, { events }, history] = await Promise.all([
    get(`runs/${entry.id}/metrics${last ? `?after_round=${last.round}` : ""}`, signal),
    get(`runs/${entry.id}/timeline`, signal),
    get(`runs/${entry.id}/faults?history=true`, signal),
  ]);
  Object.assign(entry, { run, samples: entry.samples.concat(samples), timeline: events, faults: described(history) });
}

export async function compareView(root, signal, list) {
  const ids = [...new Set(list.split(",").filter(Boolean))];
  if (!ids.length || ids.length > MOST_COMPARED) {
    throw new ApiError(`A comparison takes up to ${MOST_COMPARED} runs, and this address names ${ids.length}.`, 404);
  }
  const nameData = await dataNamer(signal);
  const entries = ids.map((id, i) => ({ id, letter: "ABCDEFGH"[i], colour: `series-${i}`, samples: [] }));
  const letters = entries.map(({ letter }) => letter);
  const outcomes = table("Compared runs", [
    "Run",
    "Status",
    "Network",
    "#Rounds",
    "#Time",
    "#Traffic",
    "#Gap",
    "#Residual",
    "Why it ended",
  ]);
  const differing = table("Differences", ["Setting", ...letters], "The specs are the same.");
  const abridged = h("p.muted");
  const answers = table("Coefficients", ["Feature", ...letters.map((letter) => `#${letter}`)]);
  const plot = comparisonCharts(signal);
  root.append(
    h("h1", "Comparison"),
    h("div.card.tall", outcomes.element),
    plot.element,
    h(
      ids.length > 2 ? "div.stack" : "div.columns",
      card("What differs", differing.element),
      card("Coefficients", abridged, answers.element),
    ),
  );

  async function update() {
    const results = await Promise.allSettled(entries.map((entry) => catchUp(entry, signal)));
    const failure = results.find(({ reason }) => reason);
    if (failure) throw failure.reason;
    const runs = entries.map(({ run }) => run);
    const all = entries.map(({ run, faults }) => settings(run, faults.map(timedDescription), nameData(run.spec)));
    labels(all).forEach((label, i) => (entries[i].name = `${letters[i]}: ${runs[i].spec.name ?? label}`));
    outcomes.update(
      entries.map(({ run, samples, name, colour }) => [
        h(
          "a",
          { href: `#/runs/${run.id}` },
          h("span.swatch", { style: { background: `var(--${colour})` } }),
          name,
        ),
        badge(run.status),
        network(run),
        integer(run.round),
        duration(run.elapsed_seconds),
        traffic(samples),
        number(run.gap),
        number(run.residual),
        [finished(run) && capital(run.reason), run.warnings.map((warning) => h("div.muted", `Warning: ${warning}`))],
      ]),
    );
    differing.update(differences(all));
    answers.update(coefficients(runs));
    const wide = runs.some((run) => featureCount(run) > MOST_COEFFICIENTS);
    show(abridged, wide && `Only the ${MOST_COEFFICIENTS} largest of each run are shown.`);
    plot.draw(entries);
    return runs.every(finished);
  }
  await poll(update, POLL_MS, signal);
}
