// The buttons that put a fault on an agent or on links.

import { attempt, button } from "../lib/actions.js";
import { h } from "../lib/dom.js";
import { isolate, slowAgent } from "./faults.js";

const MILLISECONDS = { unit: "ms", value: 200, min: 1, max: 60_000 };
const SECONDS = { min: 0.1, max: 3600 };

/** A button with its numbers beside it, such as "Delay by [200] ms". `act` receives the numbers. */
function adjustable(label, amounts, act) {
  const inputs = amounts.map(({ unit, ...limits }) =>
    h("input", { type: "number", step: "any", required: true, "aria-label": `${label}, in ${unit}`, ...limits }),
  );
  const submit = h("button", label);
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(submit, () => act(...inputs.map((input) => input.valueAsNumber)));
  };
  return h(
    "form.amount",
    { onsubmit },
    submit,
    inputs.map((input, i) => [input, h("span", amounts[i].unit)]),
  );
}

export const agentControls = (agent, inject) => [
  button("Cut off", () => inject(isolate(agent))),
  adjustable("Slow by", [MILLISECONDS], (ms) => inject(slowAgent(agent, ms))),
];

/** `ways` are one link's directions. Without them, the faults act on every link. */
export function linkControls(ways, inject) {
  const choices = ways?.length > 1 ? [ways, ...ways.map((way) => [way])] : [ways];
  const direction = h(
    "select",
    { "aria-label": "Direction", hidden: choices.length === 1 },
    choices.map((links) => h("option", links?.length === 1 ? `only ${links[0].join(" → ")}` : "both ways")),
  );
  const silent = h("input", { type: "checkbox" });
  const add = (fault) => inject({ ...fault, links: choices[direction.selectedIndex] });
  const lose = (fault) => add({ ...fault, silent: silent.checked });
  const share = (value) => ({ unit: "%", value, min: 1, max: 100 });
  return [
    ways && button("Cut link", () => lose({ kind: "drop", probability: 1 })),
    direction,
    adjustable("Delay by", [MILLISECONDS], (ms) => add({ kind: "delay", ms })),
    adjustable("Limit to", [{ unit: "kbit/s", value: 16, min: 0.1 }], (rate) =>
      add({ kind: "bandwidth", kbit_per_second: rate }),
    ),
    adjustable("Drop", [share(50)], (percent) => lose({ kind: "drop", probability: percent / 100 })),
    adjustable("Bursts", [share(20), { unit: "messages", value: 8, min: 1 }], (percent, length) =>
      lose({ kind: "burst", probability: percent / 100, mean_length: length }),
    ),
    adjustable(
      "Flap",
      [
        { ...SECONDS, unit: "s up", value: 2 },
        { ...SECONDS, unit: "s down", value: 1 },
      ],
      (up, down) => lose({ kind: "flap", up_seconds: up, down_seconds: down }),
    ),
    h("label", { title: "The receiver gets no notice, and has only its time-out" }, silent, "Lose messages silently"),
  ];
}
