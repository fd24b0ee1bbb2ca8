// The cluster's nodes, polled once for the whole page. The poll is also how an outage is noticed.

import { get } from "./api.js";
import { count } from "./format.js";
import { poll } from "./timing.js";

const POLL_MS = 2000;
const PATIENCE_MS = 10_000;
const changes = new EventTarget();
let cluster = null;

export const reachable = (list) => list.filter((node) => node.status !== "unreachable").length;

/** Calls `listener` with the nodes and the refused registrations, once they are known and after each poll. */
export function onNodes(listener, signal) {
  const tell = () => listener(cluster.nodes, cluster.refused);
  if (cluster) tell();
  changes.addEventListener("nodes", tell, { signal });
}

/** Calls `listener` once, when the coordinator next answers. */
export const onNextAnswer = (listener, signal) => changes.addEventListener("nodes", listener, { signal, once: true });

export function watchNodes() {
  const offline = document.querySelector("#offline");
  const tally = document.querySelector("#node-count");
  const outage = () => {
    offline.hidden = false;
    tally.textContent = "";
  };
  poll(async () => {
    const silence = setTimeout(() => document.querySelector("dialog[open]") || outage(), PATIENCE_MS);
    try {
      cluster = await get("nodes");
    } catch {
      return outage();
    } finally {
      clearTimeout(silence);
    }
    offline.hidden = true;
    const { nodes, refused } = cluster;
    const down = nodes.length - reachable(nodes);
    const trouble = [down && `${down} unreachable`, refused.length && `${refused.length} refused`];
    tally.textContent = [`${count(reachable(nodes), "node")} up`, ...trouble.filter(Boolean)].join(", ");
    changes.dispatchEvent(new Event("nodes"));
  }, POLL_MS);
}
