// Starts the page, and shows the view that the address names.

import { explain } from "./lib/actions.js";
import { h } from "./lib/dom.js";
import { onNextAnswer, watchNodes } from "./lib/nodes.js";
import { startTheme } from "./lib/theme.js";
import { clusterView } from "./views/cluster.js";
import { compareView } from "./views/compare.js";
import { historyView } from "./views/history.js";
import { homeView } from "./views/home.js";
import { newRunView } from "./views/new-run.js";
import { newStudyView } from "./views/new-study.js";
import { runView } from "./views/run.js";
import { studiesView } from "./views/studies.js";
import { studyView } from "./views/study.js";

// A view is `(root, signal, argument)`. It stops all that it started when the signal aborts.
const ROUTES = [
  { path: /^\/?$/, view: homeView, title: "Overview", tab: "#/" },
  { path: /^\/new(?:\/([\w-]+))?$/, view: newRunView, title: "New run", tab: "#/new" },
  { path: /^\/runs$/, view: historyView, title: "Runs", tab: "#/runs" },
  { path: /^\/runs\/([\w-]+)$/, view: runView, title: "Run", tab: "#/runs" },
  { path: /^\/compare\/([\w,-]+)$/, view: compareView, title: "Comparison", tab: "#/runs" },
  { path: /^\/studies$/, view: studiesView, title: "Studies", tab: "#/studies" },
  { path: /^\/studies\/([\w-]+)$/, view: studyView, title: "Study", tab: "#/studies" },
  { path: /^\/new-study(?:\/([\w-]+))?$/, view: newStudyView, title: "New study", tab: "#/studies" },
  { path: /^\/cluster$/, view: clusterView, title: "Nodes and data", tab: "#/cluster" },
  { path: /^/, view: unknownView, title: "No such page" },
];

const main = document.querySelector("main");
let leaving = new AbortController();

function unknownView(root) {
  root.append(h("div.card.empty", h("h1", "No such page"), h("a", { href: "#/" }, "Go to the overview")));
}

async function route() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const address = location.hash.slice(1);
  const { path, view, title, tab } = ROUTES.find((candidate) => candidate.path.test(address));
  const argument = address.match(path)[1];
  document.title = `${[title, argument].join(" ").trim()} · mirrormesh`;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === tab ? "page" : null;
  }
  const root = h("div.stack");
  main.replaceChildren(root);
  try {
    await view(root, signal, argument);
  } catch (error) {
    if (signal.aborted) return;
    root.replaceChildren(explain(error, route));
    if (error.passing) onNextAnswer(route, signal);
  }
}

addEventListener("hashchange", () => {
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  route();
});
startTheme();
watchNodes();
route();
