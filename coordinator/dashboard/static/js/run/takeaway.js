// What can be taken away from a run: its files, and the command that repeats it.

import { button } from "../lib/actions.js";
import { address } from "../lib/api.js";
import { card, h, show } from "../lib/dom.js";
import { download, fetched, jsonFile } from "../lib/download.js";
import { token } from "../lib/token.js";
import { curlCommand } from "./curl.js";
import { repeatSpec } from "./describe.js";

export function takeaway(first) {
  let latest = first;
  const { id } = first;
  const files = [
    download("Coefficients (CSV)", `${id}-coefficients.csv`, fetched(`runs/${id}/coefficients?format=csv`)),
    download("Metrics (CSV)", `${id}-metrics.csv`, fetched(`runs/${id}/metrics?format=csv`)),
    download("Run (JSON)", `${id}-run.json`, fetched(`runs/${id}`)),
    download("Spec (JSON)", `${id}-spec.json`, () => jsonFile(repeatSpec(latest))),
  ];
  const command = h("pre", { tabindex: 0 });
  const outcome = h("span.muted", { role: "status" });
  async function copy() {
    getSelection().selectAllChildren(command);
    try {
      await navigator.clipboard.writeText(command.textContent);
      outcome.textContent = "Copied.";
    } catch {
      outcome.textContent = "Selected: press Ctrl+C to copy it."; // plain HTTP to another host has no clipboard
    }
  }
  let shown;
  return {
    element: card(
      "Download or repeat",
      h("div.row", files),
      h("p.muted", "This command repeats the run, with every automatic choice and every fault at its time."),
      command,
      h("div.row", button("Copy command", copy), outcome),
    ),
    update({ run }) {
      latest = run;
      const changeable = JSON.stringify([run.faults, run.status]); // a spec can be megabytes, too much to write out often
      if (changeable !== shown) show(command, curlCommand(address("runs"), repeatSpec(run), Boolean(token())));
      shown = changeable;
    },
  };
}
