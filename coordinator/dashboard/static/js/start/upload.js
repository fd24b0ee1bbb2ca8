// Uploads a table as a data set.

import { attempt } from "../lib/actions.js";
import { request } from "../lib/api.js";
import { field, h, show } from "../lib/dom.js";
import { count } from "../lib/format.js";

const READ_OPTIONS = {
  delimiter: "Delimiter",
  decimal: "Decimal mark",
  encoding: "Encoding",
  sheet: "Sheet, file or array",
  header_row: "Header row (0: none)",
};

const FORMATS = "CSV and other text, xlsx, Parquet, ARFF, LIBSVM, npy or npz; also as gz, bz2, xz or zip.";

/** `uploaded` receives the new data set. */
export function upload(uploaded, signal) {
  const outcome = h("div", { role: "status" });
  const options = Object.entries(READ_OPTIONS).map(([name, label]) => [
    label,
    h("input", { name, placeholder: "detect" }),
  ]);
  const picker = h("input", { type: "file", onchange: () => attempt(picker, send) });
  const again = h("button", { type: "button", onclick: () => attempt(again, send) }, "Read the file again");
  const settings = h(
    "details",
    h("summary", "How to read the file"),
    h(
      "div.stack",
      h(
        "div.fields",
        options.map(([label, input]) => field(label, input)),
      ),
      h("div.row", again),
    ),
  );

  async function send() {
    const [file] = picker.files;
    if (!file) return show(outcome, h("p.notice", "Choose a file first."));
    const given = options.filter(([, input]) => input.value).map(([, input]) => [input.name, input.value]);
    const query = new URLSearchParams([["name", file.name], ...given]);
    const headers = { "Content-Type": "application/octet-stream" };
    show(outcome, h("p.notice", `Uploading ${file.name}…`));
    try {
      const dataset = await (
        await request(`datasets?${query}`, { method: "POST", headers, body: file, signal })
      ).json();
      const size = `${count(dataset.rows, "row")} and ${count(dataset.column_count, "column")}`;
      show(outcome, h("p.notice.good", `${dataset.name} has ${size}. Check the target column below.`));
      uploaded(dataset);
    } catch (error) {
      settings.open = true;
      show(outcome, h("p.notice.bad", error.message));
    }
  }
  return h("div.stack.tight", field("Upload a table", picker), h("p.muted", FORMATS), settings, outcome);
}
