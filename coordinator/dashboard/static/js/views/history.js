// Every run, newest first, with a choice of several to compare.

import { button } from "../lib/actions.js";
import { get } from "../lib/api.js";
import { h, show, table } from "../lib/dom.js";
import { capital, duration, integer, moment, number } from "../lib/format.js";
import { poll } from "../lib/timing.js";
import { badge, dataNamer, network, title } from "../run/describe.js";
import { MOST_COMPARED } from "./compare.js";

const PAGE = 25;
const POLL_MS = 2000;

export async function historyView(root, signal) {
  const nameData = await dataNamer(signal);
  const chosen = new Set();
  let offset = 0;
  const list = table(
    "Runs",
    ["Compare", "Run", "Status", "Data", "Network", "#Rounds", "#Time", "#Residual", "Created"],
    ["No runs yet. ", h("a", { href: "#/new" }, "Start one.")],
  );
  const compare = button("Compare", () => (location.hash = `#/compare/${[...chosen].join(",")}`), {
    class: "primary",
  });
  const hint = h("span.muted", { role: "status" });
  const position = h("span.muted");
  const turn = (label, step) =>
    button(label, () => {
      offset = Math.max(0, offset + step);
      return load();
    });
  const [newer, older] = [turn("Newer", -PAGE), turn("Older", PAGE)];
  const pager = h("div.row", { hidden: true }, newer, older, position);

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

  async function load() {
    const asked = offset;
    const { runs, total } = await get(`runs?limit=${PAGE}&offset=${asked}`, signal);
    if (asked !== offset) return;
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
    pager.hidden = total <= PAGE && offset === 0;
    newer.disabled = offset === 0;
    older.disabled = offset + PAGE >= total;
    show(position, `${integer(offset + 1)} to ${integer(offset + runs.length)} of ${integer(total)}`);
  }

  showChoice();
  root.append(
    h("div.row.spread", h("h1", "Runs"), h("div.row", hint, compare)),
    h("div.card.tall", list.element),
    pager,
  );
  await poll(load, POLL_MS, signal);
}
