// Controls bound to paths in a spec. The spec is the only state: each control writes to it and reads from it.

import { field, h, show } from "../lib/dom.js";
import { words } from "../lib/format.js";

export const read = (spec, path) => path.split(".").reduce((value, name) => value?.[name], spec);

/** Writing undefined removes the field, which leaves it to its default. A section left empty goes too. */
export function write(spec, path, value) {
  const [name, ...inner] = path.split(".");
  if (!inner.length) spec[name] = value;
  else {
    const section = { ...spec[name] };
    write(section, inner.join("."), value);
    spec[name] = Object.values(section).some((entry) => entry !== undefined) ? section : undefined;
  }
}

const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));

/** `access` is a path, or `{get, set}` for what no single path holds. */
function bind(label, control, access, parse, display) {
  const { get, set } =
    typeof access === "string"
      ? { get: (spec) => read(spec, access), set: (spec, value) => write(spec, access, value) }
      : access;
  const element = field(label, control);
  return {
    element,
    control,
    store: (spec) => set(spec, parse()),
    load(spec, editing) {
      if (editing !== control) display(get(spec), spec);
    },
  };
}

/** The fields, shown only for a spec of which `holds` is true. */
export const when = (holds, ...fields) =>
  fields.flat().map((one) => ({
    ...one,
    load(spec, editing) {
      one.element.hidden = !holds(spec);
      if (holds(spec)) one.load(spec, editing);
    },
  }));

export const is = (path, ...values) => (spec) => values.includes(read(spec, path));

/** `options` are, or give for a spec, `[value, label]` pairs; the first is the default. Values may be any JSON. */
export function choice(label, access, options) {
  const control = h("select");
  const display = (value, spec) => {
    const offered = Array.isArray(options) ? options : options(spec);
    const pairs = offered.map(([option, text]) => [JSON.stringify(option), text]);
    const wanted = value == null ? pairs[0]?.[0] : JSON.stringify(value);
    if (wanted && !pairs.some(([option]) => option === wanted)) pairs.push([wanted, asText(value)]);
    show(
      control,
      pairs.map(([option, text]) => h("option", { value: option }, text)),
    );
    control.value = wanted;
  };
  return bind(label, control, access, () => JSON.parse(control.value) ?? undefined, display);
}

/** Options for `choice` from identifiers, each once. */
export const named = (...names) => [...new Set(names.flat())].map((name) => [name, words(name)]);

/** A line of text. Left empty, the field is left out. */
export function text(label, access, placeholder, convert = String) {
  const control = h("input", { placeholder, autocomplete: "off" });
  const parse = () => (control.value.trim() ? convert(control.value.trim()) : undefined);
  return bind(label, control, access, parse, (value) => (control.value = asText(value ?? "")));
}

/** A number, or any JSON. Other text goes into the spec as it is, where the coordinator's refusal names the field. */
export const quantity = (label, access, placeholder) =>
  text(label, access, placeholder, (entered) => {
    if (Number.isFinite(Number(entered))) return Number(entered);
    try {
      return JSON.parse(entered, (_, value) => (Math.abs(value) === Infinity ? entered : value));
    } catch {
      return entered;
    }
  });

/** Tick boxes for a list of names. With all ticked, the field is left out. */
export function subset(label, path, names) {
  const control = h("div.ticks", { role: "group", "aria-label": label });
  const boxes = () => [...control.querySelectorAll("input")];
  const element = h("details", h("summary", label), control);
  return {
    element,
    control,
    store(spec) {
      const ticked = boxes().filter((box) => box.checked);
      write(spec, path, ticked.length === boxes().length ? undefined : ticked.map((box) => box.value));
    },
    load(spec) {
      const chosen = read(spec, path);
      show(
        control,
        names(spec).map((name) => h("label", h("input", { type: "checkbox", value: name }), name)),
      );
      element.hidden = !boxes().length;
      for (const box of boxes()) box.checked = !Array.isArray(chosen) || chosen.includes(box.value);
    },
  };
}

/** A choice that also clears the settings which only made sense with the previous one. */
export const resetting = (path, dependants) => ({
  get: (spec) => read(spec, path),
  set(spec, value) {
    write(spec, path, value);
    for (const dependant of dependants) write(spec, dependant, undefined);
  },
});
