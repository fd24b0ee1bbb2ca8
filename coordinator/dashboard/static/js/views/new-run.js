// A form for a new run, kept in step with the same spec as JSON. It can start from a past run's spec.

import { attempt, button } from "../lib/actions.js";
import { get, post } from "../lib/api.js";
import { card, h, show } from "../lib/dom.js";
import { reachable } from "../lib/nodes.js";
import { repeatSpec } from "../run/describe.js";
import { fieldGroups, nameField, tuneAutomatically, useDataset } from "../start/fields.js";
import { PAPER_AGENTS, presets } from "../start/presets.js";
import { upload } from "../start/upload.js";

async function firstSpec(copied, signal) {
  if (copied) return repeatSpec(await get(`runs/${copied}`, signal));
  const agents = reachable((await get("nodes", signal)).nodes);
  return {
    data: { dataset: "wine-white", target: "quality", rows: 4000, intercept: false },
    ...(agents > 0 && agents < PAPER_AGENTS && { topology: { nodes: agents } }),
  };
}

function parse(text) {
  let value;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new Error(`The spec is not valid JSON: ${error.message}`);
  }
  if (value?.constructor !== Object) throw new Error("The spec must be a JSON object, such as {}.");
  return value;
}

export async function newRunView(root, signal, copied) {
  const [catalog, { datasets }, first] = await Promise.all([
    get("catalog", signal),
    get("datasets", signal),
    firstSpec(copied, signal),
  ]);
  let spec = first;
  const name = nameField();
  const groups = fieldGroups(catalog, datasets);
  const fields = [name, ...Object.values(groups).flat()];
  const editor = h("textarea", { "aria-label": "Spec as JSON", spellcheck: "false", rows: 14 });
  const refusal = h("div", { role: "alert" });
  const start = h("button.primary", "Start run");
  const refuse = (error) => show(refusal, h("p.notice.bad", error.message));

  function display(editing) {
    for (const field of fields) field.load(spec, editing);
    if (editing !== editor) editor.value = JSON.stringify(spec, null, 2);
    show(refusal);
  }

  for (const field of fields) {
    field.control.addEventListener("input", () => {
      field.store(spec);
      display(field.control);
    });
  }
  editor.addEventListener("input", () => {
    try {
      spec = parse(editor.value);
      display(editor);
    } catch {
      show(refusal, h("p.muted", "The form follows once this is a JSON object."));
    }
  });

  function uploaded(dataset) {
    datasets.push(dataset);
    useDataset(spec, dataset);
    display();
  }

  async function submit() {
    const { id } = await post("runs", parse(editor.value));
    location.hash = `#/runs/${id}`;
  }

  function onsubmit(event) {
    event.preventDefault();
    attempt(start, () => submit().catch(refuse));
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
    button("Tune automatically", () => {
      tuneAutomatically(spec);
      display();
    }),
  );
  const note = h("p.muted", "What will be posted. Edit it for anything that the form leaves out.");
  display();
  show(
    root,
    h("h1", copied ? `New run, from ${copied}` : "New run"),
    copied ? retune : presets(signal),
    h("form.composer", { onsubmit }, h("div.stack", cards), card("Spec", name.element, note, editor, refusal, start)),
  );
}
