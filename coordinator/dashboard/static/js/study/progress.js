// The top of a study's page: how far it has come, and what can be done with it.

import { button } from "../lib/actions.js";
import { get, post, remove } from "../lib/api.js";
import { h, notice, show } from "../lib/dom.js";
import { count, integer, moment, number } from "../lib/format.js";
import { badge, finished } from "../run/describe.js";

export function progress({ id, name, spec, created_at, version }, signal) {
  const stop = button("Stop", () => post(`studies/${id}/stop`), { class: "danger" });
  const resume = button("Resume", () => post(`studies/${id}/resume`));
  const retry = button("Retry failed runs", () => post(`studies/${id}/resume`), { hidden: true });
  const discard = button("Delete", async () => {
    if (!confirm(`Delete study ${id} and its results? Its runs stay. This cannot be undone.`)) return;
    await remove(`studies/${id}`);
    location.hash = "#/studies";
  });
  const status = h("span", { role: "status", "aria-label": "Status" });
  const bar = h("progress", { "aria-label": "Runs done" });
  const tally = h("span");
  const messages = h("div.stack.tight", { "aria-live": "polite" });
  const facts = [
    `Target: ${spec.measure} at most ${number(spec.target)}`,
    count(spec.seeds, "seed"),
    `mirrormesh ${version}`,
    moment(created_at),
  ];
  return {
    element: h(
      "section.stack",
      h(
        "div.row.spread.heading",
        h(
          "div",
          h("div.row", h("h2.title", name ?? "Study"), status, h("span.id.muted", id)),
          h("p.muted", facts.join(" · ")),
        ),
        h("div.row", stop, resume, retry, discard),
      ),
      h("div.row", bar, tally),
      messages,
    ),
    async offerRetry(study) {
      const incomplete = finished(study) && study.done === study.total && study.reached < study.total;
      const { results } = incomplete ? await get(`studies/${id}/results`, signal) : { results: [] };
      retry.hidden = !results.some(({ status }) => status === "failed" || status === "refused");
    },
    update(study) {
      const { done, total, reached, current_run: run, reason, warnings } = study;
      show(status, badge(study.status));
      Object.assign(bar, { max: total, value: done });
      show(
        tally,
        `${integer(done)} of ${count(total, "run")} done; ${integer(reached)} reached the target. `,
        run && h("a", { href: `#/runs/${run}` }, "Watch the current run"),
      );
      stop.hidden = finished(study);
      discard.hidden = !finished(study);
      resume.hidden = !finished(study) || done === total;
      show(
        messages,
        reason && study.status !== "finished" && notice(study.status === "failed" ? "bad" : "", "", reason),
        warnings.map((warning) => notice("warn", "Warning:", warning)),
      );
    },
  };
}
