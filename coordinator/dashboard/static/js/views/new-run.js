// A form for a new run, kept in step with the same spec as JSON. It can start from a past run's spec.

import { button } from "../lib/actions.js";
import { get } from "../lib/api.js";
import { card, h, show } from "../lib/dom.js";
import { reachable } from "../lib/nodes.js";
import { ABRIDGED } from "../run/coefficients.js";
import { repeatSpec } from "../run/describe.js";
import { useDataset } from "../start/data-fields.js";
import { specEditor } from "../start/editor.js";
import { fieldGroups, nameField, tuneAutomatically } from "../start/fields.js";
import { PAPER_AGENTS, presets } from "../start/presets.js";
import { upload } from "../start/upload.js";

async function firstSpec(copied, signal) {
  if (copied) {
    const spec = repeatSpec(await get(`runs/${copied}?${ABRIDGED}`, signal));
    return { ...spec, plugin_digests: undefined }; // the copy runs the plug-in files as they are now
  }
  const agents = reachable((await get("nodes", signal)).nodes);
  return {
    data: { dataset: "wine-white", target: "quality", rows: 4000, intercept: false },
    ...(agents > 0 && agents < PAPER_AGENTS && { topology: { nodes: agents } }),
  };
}

export async function newRunView(root, signal, copied) {
  const [catalog, { datasets }, first] = await Promise.all([
    get("catalog", signal),
    get("datasets", signal),
    firstSpec(copied, signal),
  ]);
  const name = nameField();
  const groups = fieldGroups(catalog, datasets);
  const fields = [name, ...Object.values(groups).flat()];
  const editor = specEditor(first, fields, { resource: "runs", query: ABRIDGED, action: "Start run", rows: 14 });

  function uploaded(dataset) {
    datasets.push(dataset);
    editor.change((spec) => useDataset(spec, dataset));
  }

  const cards = Object.entries(groups).map(([title, members]) =>
    card(
      title,
      title === "Data" && upload(uploaded, signal),
      h(
        "div.fields",
        members.map(({ element }) => element),
      ),
    ),
  );
  const retune = h(
    "div.notice.row.spread",
    "The copy keeps the step and gains that were chosen for that run. They may not suit other data or another graph.",
    button("Tune automatically", () => editor.change(tuneAutomatically)),
  );
  show(
    root,
    h("h1", copied ? `New run, from ${copied}` : "New run"),
    copied ? retune : presets(signal),
    h(
      "form.composer",
      { onsubmit: editor.onsubmit },
      h("div.stack", cards),
      card("Spec", name.element, editor.elements),
    ),
  );
}
