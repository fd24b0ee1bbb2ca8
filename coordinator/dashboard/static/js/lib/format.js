// Numbers and names as people read them.

const NONE = "–";
const grouped = new Intl.NumberFormat("en-US");

export const integer = (value) => grouped.format(value);

export const count = (value, noun) => `${integer(value)} ${noun}${value === 1 ? "" : "s"}`;

export function number(value, digits = 3) {
  if (value == null) return NONE;
  if (value === 0) return "0";
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  return size < 1e-3 || size >= 10 ** Math.max(digits, 6) ? rounded.toExponential() : String(rounded);
}

export function duration(seconds) {
  if (seconds < 100) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds);
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}

export function milliseconds(value) {
  return value == null ? NONE : `${value < 10 ? value.toFixed(1) : Math.round(value)} ms`;
}

export function bytes(value) {
  if (value == null) return NONE;
  const power = Math.min(4, Math.floor(Math.log10(Math.max(value, 1)) / 3));
  return `${number(value / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export const percent = (share) => (share > 0 && share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`);

const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export const moment = (iso) => (iso ? dates.format(new Date(iso)).replaceAll(" ", "\u00a0") : NONE);

const SPELLINGS = new Map([
  ...["admm", "extra", "nids", "choco"].map((acronym) => [acronym, acronym.toUpperCase()]),
  ["push_pull", "push-pull"],
]);

export const words = (identifier) => SPELLINGS.get(identifier) ?? identifier.replaceAll("_", " ");

/** Starts a sentence, unless its first word is an identifier such as `constant_step`. */
export const capital = (text) => text.replace(/^[a-z](?=[a-z]*(?:[ ,:-]|$))/, (letter) => letter.toUpperCase());

export function shortList(items, most = 6, total = items.length) {
  const rest = total - most;
  return items.slice(0, most).join(", ") + (rest > 0 ? ` and ${integer(rest)} more` : "");
}

export const clip = (text, most = 60) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** Any setting's value, in brief. */
export function readable(value) {
  if (value == null || value.length === 0) return NONE;
  if (Array.isArray(value)) {
    return shortList(value.map((item) => (typeof item === "object" ? clip(JSON.stringify(item)) : readable(item))));
  }
  if (typeof value === "object") return clip(JSON.stringify(value));
  return typeof value === "number" && !Number.isInteger(value) ? number(value, 6) : String(value);
}
