// A list that the coordinator gives a page at a time, kept up to date.

import { button } from "./actions.js";
import { get } from "./api.js";
import { h, show } from "./dom.js";
import { integer } from "./format.js";
import { poll } from "./timing.js";

const PAGE = 25;
const POLL_MS = 2000;

/** `display` receives each page of `resource`, from `follow()` until the signal aborts. */
export function pager(resource, display, signal) {
  let offset = 0;
  const position = h("span.muted");
  const turn = (label, step) =>
    button(label, () => {
      offset = Math.max(0, offset + step);
      return load();
    });
  const [newer, older] = [turn("Newer", -PAGE), turn("Older", PAGE)];
  const element = h("div.row", { hidden: true }, newer, older, position);

  async function load() {
    const asked = offset;
    const { [resource]: items, total } = await get(`${resource}?limit=${PAGE}&offset=${asked}`, signal);
    if (asked !== offset) return;
    display(items);
    element.hidden = total <= PAGE && offset === 0;
    newer.disabled = offset === 0;
    older.disabled = offset + PAGE >= total;
    show(position, `${integer(offset + 1)} to ${integer(offset + items.length)} of ${integer(total)}`);
  }
  return { element, follow: () => poll(load, POLL_MS, signal) };
}
