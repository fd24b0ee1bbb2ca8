// Every run, newest first, with a choice of several to compare.

import { button } from "../lib/actions.js";
import { h, show, table } from "../lib/dom.js";
import { capital, duration, integer, moment, number } from "../lib/format.js";
import { pager } from "../lib/pager.js";
import { badge, dataNamer, network, title } from "../run/describe.js";
import { MOST_COMPARED } from "./compare.js";

export async function historyView(root, signal) {
  const nameData = await dataNamer(signal);
  const chosen = new Set();
  const list = table(
    "Runs",
    ["Compare", "Run", "Status", "Data", "Network", "#Rounds", "#Time", "#Residual", "Created"],
    ["No runs yet. ", h("a", { href: "#/new" }, "Start one.")],
  );
  const compare = button("Compare", () => (location.hash = `#/compare/${[...chosen].join(",")}`), {
    class: "primary",
  });
  const hint = h("span.muted", { role: "status" });

  function showChoice() {
    compare.disabled = chosen.size < 2 || chosen.size > MOST_COMPARED;
    show(hint, compare.disabled ? `Tick 2 to ${MOST_COMPARED} runs to overlay them` : `${chosen.size} runs ticked`);
  }

  function tick(id) {
    const box = h("input", { type: "checkbox", "aria-label": `Compare run ${id}` });
    box.checked = chosen.has(id);
    box.addEventListener("change", () => {
      if (!chosen.delete(id)) chosen.add(id);
      showChoice();
    });
    return box;
  }

  function display(runs) {
    list.update(
      runs.map((run) => [
        tick(run.id),
        [h("a", { href: `#/runs/${run.id}` }, title(run.spec)), h("div.id.muted", run.id)],
        [badge(run.status), run.waiting && h("div.muted", capital(run.waiting))],
        nameData(run.spec),
        network(run),
        integer(run.round),
        duration(run.elapsed_seconds),
        number(run.residual),
        h("span.whole", moment(run.created_at)),
      ]),
    );
  }

  const pages = pager("runs", display, signal);
  showChoice();
  root.append(
    h("div.row.spread", h("h1", "Runs"), h("div.row", hint, compare)),
    h("div.card.tall", list.element),
    pages.element,
  );
  await pages.follow();
}
