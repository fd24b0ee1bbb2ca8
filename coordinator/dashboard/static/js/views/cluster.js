// The nodes that have joined, and the data sets that the coordinator holds.

import { button } from "../lib/actions.js";
import { get, remove } from "../lib/api.js";
import { card, h, notice, show, table } from "../lib/dom.js";
import { capital, integer, shortList } from "../lib/format.js";
import { onNodes } from "../lib/nodes.js";
import { badge } from "../run/describe.js";

export async function clusterView(root, signal) {
  const nodes = table(
    "Nodes",
    ["Name", "Status", "Address", "Version", "Run"],
    ["No node has joined. ", h("code", "mirrormesh up"), " starts a coordinator with ten."],
  );
  const datasets = table("Data sets", ["Name", "#Rows", "Columns", "Action"]);
  const refusals = h("div.stack.tight", { role: "status", "aria-label": "Refused nodes" });
  root.append(
    h("h1", "Nodes and data"),
    refusals,
    h(
      "div.columns.tall",
      card("Nodes", h("p.muted", "A node is a process that plays one agent of a run."), nodes.element),
      card(
        "Data sets",
        h("p.muted", "Upload your own under ", h("a", { href: "#/new" }, "New run"), "."),
        datasets.element,
      ),
    ),
  );
  const runLink = (id) => id && h("a.id", { href: `#/runs/${id}` }, id);
  const nodeRow = ({ name, status, url, version, last_error, run }) => [
    name,
    [badge(status), last_error && h("div.muted", capital(last_error))],
    url,
    version,
    runLink(run),
  ];
  const refusal = ({ name, url, reason }) => notice("bad", `Refused: ${name} at ${url}.`, reason);
  onNodes((list, refused) => {
    nodes.update(list.map(nodeRow));
    show(refusals, refused.map(refusal));
  }, signal);

  async function discard({ id, name }) {
    if (!confirm(`Delete the data set ${name}? Runs that used it can no longer be repeated.`)) return;
    await remove(`datasets/${encodeURIComponent(id)}`);
    await load();
  }

  async function load() {
    datasets.update(
      (await get("datasets", signal)).datasets.map((dataset) => [
        dataset.name,
        integer(dataset.rows),
        shortList(dataset.columns, 12, dataset.column_count),
        dataset.builtin
          ? h("span.muted.whole", "built in")
          : button("Delete", () => discard(dataset), {
              "aria-label": `Delete ${dataset.name}`,
              value: dataset.id,
            }),
      ]),
    );
  }
  await load();
}
