// A spec as JSON, kept in step with a form's fields, and the button that posts it.

import { attempt } from "../lib/actions.js";
import { post } from "../lib/api.js";
import { h, show } from "../lib/dom.js";

/** Indented JSON in which a vector or a matrix takes one line. */
const pretty = (value) =>
  JSON.stringify(value, null, 2).replace(/\[\n[\s\d.,e+[\]-]*\]/g, (list) => list.replace(/\s+/g, "").replaceAll(",", ", "));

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

/**
 * `fields` are those of bindings.js. `onsubmit` posts the spec to `resource`, with `query`, and opens what that made.
 * `change(edit)` calls `edit` on the spec, and takes what it returns, if anything, as the new one.
 */
export function specEditor(spec, fields, { resource, query = "", action, rows }) {
  const editor = h("textarea", { "aria-label": "Spec as JSON", spellcheck: "false", rows });
  const note = h("p.muted", "What will be posted. Edit it for anything that the form leaves out.");
  const refusal = h("div", { role: "alert" });
  const start = h("button.primary", action);

  function display(editing) {
    for (const field of fields) field.load(spec, editing);
    if (editing !== editor) editor.value = pretty(spec);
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

  async function submit() {
    const posted = parse(editor.value);
    show(refusal, h("p.notice", "Checking and planning. A large problem can take a while."));
    const { id } = await post(`${resource}?${query}`, posted);
    if (start.isConnected) location.hash = `#/${resource}/${id}`; // planning can outlast the visit to this page
  }

  display();
  return {
    elements: [note, editor, refusal, start],
    change(edit) {
      spec = edit(spec) ?? spec;
      display();
    },
    onsubmit(event) {
      event.preventDefault();
      attempt(start, () => submit().catch((error) => show(refusal, h("p.notice.bad", error.message))));
    },
  };
}
