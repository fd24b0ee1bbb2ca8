// Builds elements. Strings only ever become text nodes or attribute values, never markup.

import { capital } from "./format.js";

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(create, selector, rest) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  element.append(...present(rest));
  return element;
}

/** `h("a.primary", {href}, "text", child)`. The attributes are optional; empty children are left out. */
export const h = (selector, ...rest) => build((tag) => document.createElement(tag), selector, rest);

export const svg = (selector, ...rest) =>
  build((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag), selector, rest);

/** Replace only the children that differ, so that a live update leaves focus and selection alone. */
export function show(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const old = [...parent.childNodes];
  wanted.forEach((child, i) => {
    if (!old[i]) parent.append(child);
    else if (!old[i].isEqualNode(child)) old[i].replaceWith(child);
  });
  for (const extra of old.slice(wanted.length)) extra.remove();
}

export function setAttribute(element, name, value) {
  if (element.getAttribute(name) !== value) element.setAttribute(name, value);
}

export const card = (title, ...children) => h("section.card.stack", h("h2", title), children);

export const notice = (tone, lead, text) => h("p.notice", { class: tone }, h("strong", lead), " ", capital(text));

export const field = (label, control) => h("label.field", h("span", label), control);

/** A label that starts with "#" is a column of numbers. `update` takes rows of cells. */
export function table(name, labels, whenEmpty = "") {
  const numeric = (i) => (labels[i].startsWith("#") ? ".number" : "");
  const head = labels.map((label, i) => h(`th${numeric(i)}`, { scope: "col" }, label.replace(/^#/, "")));
  const body = h("tbody");
  return {
    element: h("div.scroll", { tabindex: 0 }, h("table", { "aria-label": name }, h("thead", h("tr", head)), body)),
    update(rows) {
      if (!rows.length) return show(body, h("tr", h("td.muted", { colspan: labels.length }, whenEmpty)));
      rows.forEach((cells, r) => {
        let row = body.rows[r];
        if (row?.cells.length !== cells.length) {
          row?.remove();
          row = body.insertRow(r);
          row.append(...cells.map((_, i) => h(`td${numeric(i)}`)));
        }
        cells.forEach((cell, i) => show(row.cells[i], cell));
      });
      while (body.rows.length > rows.length) body.lastChild.remove();
    },
  };
}
