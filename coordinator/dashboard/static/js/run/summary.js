// The top of a run's page: what it is, how it stands, and what can be done with it.

import { button } from "../lib/actions.js";
import { post, remove } from "../lib/api.js";
import { h, notice, show } from "../lib/dom.js";
import { count, duration, integer, moment, number, shortList, words } from "../lib/format.js";
import { ABRIDGED } from "./coefficients.js";
import { badge, finished, method, network, problem, repeatSpec, title, traffic } from "./describe.js";

const ENDING_TONES = { converged: "good", diverged: "bad", failed: "bad", timed_out: "warn" };

const FIGURES = [
  ["Round", "Rounds that every agent has finished", ({ run }) => integer(run.round)],
  ["Time", "From the first round", ({ run }) => duration(run.elapsed_seconds)],
  ["Objective", "F at the mean of the agents' x", ({ run }) => number(run.objective, 8)],
  ["Gap", "How far the objective is above the optimum, where that is known", ({ run }) => number(run.gap)],
  ["Consensus error", "How far the agents are from agreeing", ({ run }) => number(run.consensus_error)],
  ["Residual", "How far their mean is from optimal", ({ run }) => number(run.residual)],
  ["Traffic", "Sent on all links, with lost and repeated messages", ({ samples }) => traffic(samples)],
];

const facts = (run, dataName) => [
  run.spec.name && method(run.spec),
  problem(run.spec, dataName),
  run.rows > 0 && count(run.rows, "row"),
  network(run),
  run.spec.algorithm.mirror !== "euclidean" && `${words(run.spec.algorithm.mirror)} mirror`,
  run.spec.algorithm.batch && `batches of ${count(run.spec.algorithm.batch, "row")}`,
  run.spec.algorithm.scaling !== "auto" && `scaling: ${run.spec.algorithm.scaling}`,
  run.stopping_test && `stopping test: ${words(run.stopping_test)}`,
  run.created_at && moment(run.created_at),
];

function notices({ run, broken }) {
  return [
    broken && notice("warn", "Reconnecting…", `${broken} This is the last state that was seen.`),
    run.status === "queued" && notice("", "Queued.", run.waiting ?? "Its nodes are being set up."),
    finished(run) && notice(ENDING_TONES[run.status], "Why it ended:", run.reason),
    run.missing_agents.length > 0 &&
      notice("warn", "Incomplete.", `The answer lacks the rows of agents ${shortList(run.missing_agents)}.`),
    run.warnings.map((warning) => notice("warn", "Warning:", warning)),
  ];
}

export function summary(first, dataName) {
  const { id, spec } = first;
  let latest = first;
  const stop = button("Stop", () => post(`runs/${id}/stop?${ABRIDGED}`), { class: "danger" });
  const again = button("Run again", async () => {
    location.hash = `#/runs/${(await post(`runs?${ABRIDGED}`, repeatSpec(latest))).id}`;
  });
  const discard = button("Delete", async () => {
    if (!confirm(`Delete run ${id} and its metrics? This cannot be undone.`)) return;
    await remove(`runs/${id}`);
    location.hash = "#/runs";
  });
  const status = h("span", { role: "status", "aria-label": "Status" });
  const messages = h("div.stack.tight", { "aria-live": "polite" });
  const values = FIGURES.map(() => h("dd"));
  const link = (view, label) => h("a.button", { href: `#/${view}/${id}` }, label);
  const about = h("p.muted");
  const element = h(
    "section.stack",
    h(
      "div.row.spread.heading",
      h(
        "div",
        h("div.row", h("h2.title", title(spec)), status, h("a.id", { href: `#/runs/${id}` }, id)),
        about,
      ),
      h("div.row", stop, again, link("new", "Edit a copy"), link("new-study", "Study"), discard),
    ),
    h(
      "dl.figures.card",
      FIGURES.map(([name, meaning], i) => h("div", { title: meaning }, h("dt", name), values[i])),
    ),
    messages,
  );
  return {
    element,
    update(state) {
      const { run } = state;
      latest = run;
      show(about, facts(run, dataName).filter(Boolean).join(" · "));
      show(status, badge(run.stalled && !finished(run) ? "stalled" : run.status));
      stop.hidden = finished(run);
      again.hidden = discard.hidden = !finished(run);
      FIGURES.forEach(([, , read], i) => show(values[i], read(state)));
      show(messages, notices(state));
    },
  };
}
