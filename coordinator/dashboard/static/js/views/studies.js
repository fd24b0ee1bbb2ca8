// Every study, newest first.

import { h, table } from "../lib/dom.js";
import { integer, moment, shortList } from "../lib/format.js";
import { pager } from "../lib/pager.js";
import { badge } from "../run/describe.js";

export async function studiesView(root, signal) {
  const list = table(
    "Studies",
    ["Study", "Status", "Varies", "#Runs done", "#Reached the target", "Created"],
    "No studies yet.",
  );
  const row = ({ id, name, status, spec, done, total, reached, created_at }) => [
    [h("a", { href: `#/studies/${id}` }, name ?? "Study"), h("div.id.muted", id)],
    badge(status),
    shortList(Object.keys(spec.vary)),
    `${integer(done)} of ${integer(total)}`,
    integer(reached),
    h("span.whole", moment(created_at)),
  ];
  const pages = pager("studies", (studies) => list.update(studies.map(row)), signal);
  root.append(
    h("div.row.spread", h("h1", "Studies"), h("a.button.primary", { href: "#/new-study" }, "New study")),
    h("p.muted", "A study runs every combination of some settings with several seeds, and compares their cost."),
    h("div.card.tall", list.element),
    pages.element,
  );
  await pages.follow();
}
