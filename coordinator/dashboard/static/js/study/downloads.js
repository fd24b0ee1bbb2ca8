// What can be taken away from a study: its tables, its spec, and its plots as drawn for print.

import { get } from "../lib/api.js";
import { card, h, show } from "../lib/dom.js";
import { download, fetched, jsonFile } from "../lib/download.js";
import { words } from "../lib/format.js";

export function downloads({ id, spec }, signal) {
  const list = h("select", { "aria-label": "Plot" });
  const picture = (format) =>
    download(
      format.toUpperCase(),
      () => `${id}-${list.value}.${format}`,
      () => fetched(`studies/${id}/plots/${list.value}?format=${format}`)(),
    );
  const plots = h("div.row", { hidden: true }, "For print:", list, picture("png"), picture("pdf"));
  return {
    element: card(
      "Download",
      h(
        "div.row",
        download("Results (CSV)", `${id}-results.csv`, fetched(`studies/${id}/results?format=csv`)),
        download("Summary (CSV)", `${id}-summary.csv`, fetched(`studies/${id}/summary?format=csv`)),
        download("Spec (JSON)", `${id}-study.json`, () => jsonFile(spec)),
      ),
      plots,
      h("p.muted", h("code", "mirrormesh study FILE --out DIR"), " repeats the spec in the simulator."),
    ),
    async update({ done }) {
      if (!done) return;
      const { plots: names } = await get(`studies/${id}/plots`, signal);
      show(
        list,
        names.map((name) => h("option", { value: name }, words(name))),
      );
      plots.hidden = false;
    },
  };
}
