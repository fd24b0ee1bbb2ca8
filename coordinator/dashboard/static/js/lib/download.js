// Buttons that save a file. A plain link could not carry the token, so a file is fetched and then saved.

import { button } from "./actions.js";
import { request } from "./api.js";
import { h } from "./dom.js";

const KEEP_BLOB_MS = 60_000;

export const fetched = (path) => async () => (await request(path)).blob();

export const jsonFile = (value) => new Blob([`${JSON.stringify(value, null, 2)}\n`]);

/** `make` gives the file's blob. `name` is the file's name, or a function that gives it. */
export const download = (label, name, make) =>
  button(label, async () => {
    const file = typeof name === "function" ? name() : name;
    const href = URL.createObjectURL(await make());
    h("a", { href, download: file }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_BLOB_MS);
  });
