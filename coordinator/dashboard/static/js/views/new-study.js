// A form for a new study. It starts from an example, a file, or a past run's spec.

import { attempt, button } from "../lib/actions.js";
import { get, post } from "../lib/api.js";
import { card, field, h } from "../lib/dom.js";
import { reachable } from "../lib/nodes.js";
import { ABRIDGED } from "../run/coefficients.js";
import { quantity, text } from "../start/bindings.js";
import { specEditor } from "../start/editor.js";
import { PAPER_AGENTS } from "../start/presets.js";

const EXAMPLES = [
  {
    name: "Methods under loss",
    question: "Which method suffers least when 30% of messages are lost?",
    vary: {
      "algorithm.name": ["integral_feedback", "admm"],
      "network.faults": { clean: [], lossy: [{ kind: "drop", probability: 0.3 }] },
    },
  },
  {
    name: "Graphs",
    question: "How many rounds does a better connected graph save?",
    vary: { "topology.kind": ["path", "cycle", "star", "complete"] },
  },
  {
    name: "Unlike shards",
    question: "Does it matter how the rows are shared among the agents?",
    vary: { "algorithm.name": ["integral_feedback", "admm"], "data.split": ["shuffled", "sorted"] },
  },
];

/** A run's spec as it was given, so that automatic settings are chosen afresh for each combination. */
async function baseSpec(runId, signal) {
  if (runId) {
    const { requested, spec } = await get(`runs/${runId}?${ABRIDGED}`, signal);
    const { name, ...base } = requested ?? spec;
    return base;
  }
  const agents = Math.min(PAPER_AGENTS, reachable((await get("nodes", signal)).nodes)) || PAPER_AGENTS;
  return { data: { dataset: "wine-red", target: "quality" }, topology: { nodes: agents } };
}

export async function newStudyView(root, signal, runId) {
  const [{ name, vary }] = EXAMPLES;
  const first = { name, base: await baseSpec(runId, signal), vary, seeds: 6, target: 1e-6 };
  const fields = [
    text("Name", "name", "optional"),
    quantity("Seeds", "seeds", "default"),
    quantity("Target error", "target", "default"),
  ];
  const editor = specEditor(first, fields, { resource: "studies", action: "Start study", rows: 22 });
  const example = ({ question, ...chosen }) =>
    button([h("strong", chosen.name), h("span", question)], () => editor.change((spec) => ({ ...spec, ...chosen })), {
      class: "preset example",
    });
  async function open() {
    const [file] = picker.files;
    if (!file) return;
    const study = await post("studies/parse", { text: await file.text() }).finally(() => (picker.value = ""));
    editor.change(() => study);
  }
  const picker = h("input", { type: "file", accept: ".yaml,.yml,.json", onchange: () => attempt(picker, open) });
  const help = [
    [h("code", "base"), " is the spec that all runs share. "],
    [h("code", "vary"), " maps a dotted path in it to a list of values, or to a map that names each value. "],
    "Every combination runs once for each seed, on this coordinator's nodes. Six seeds give a 95% interval.",
  ];
  root.append(
    h("h1", runId ? `New study, from run ${runId}` : "New study"),
    h(
      "form.composer.reversed",
      { onsubmit: editor.onsubmit },
      card(
        "Question",
        h("p.muted", help),
        EXAMPLES.map(example),
        field("Or open a study's file, in YAML or JSON", picker),
        fields.map(({ element }) => element),
      ),
      card("Spec", editor.elements),
    ),
  );
}
