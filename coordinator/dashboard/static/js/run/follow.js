// Follows a run's event stream, and resumes it after a break. EventSource cannot send a token; fetch can.

import { ApiError, request } from "../lib/api.js";
import { poll } from "../lib/timing.js";
import { ABRIDGED } from "./coefficients.js";

const RETRY_MS = 1000;
const SILENCE_MS = 30_000;

/** The stream's events as `[name, data]`. It ends, without an error, when the connection breaks or falls silent. */
async function* serverSentEvents(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  let name = "";
  let data = "";
  for (;;) {
    const silence = setTimeout(() => reader.cancel(), SILENCE_MS);
    const { value } = await reader.read().catch(() => ({}));
    clearTimeout(silence);
    if (value === undefined) return;
    pending += value;
    if (!value.includes("\n")) continue;
    const lines = pending.split(/\r?\n/);
    pending = lines.pop();
    for (const line of lines) {
      if (line.startsWith("event:")) name = line.slice("event:".length).trim();
      else if (line.startsWith("data:")) data += line.slice("data:".length);
      else if (line === "" && data) {
        yield [name, JSON.parse(data)];
        name = data = "";
      }
    }
  }
}

/** Keeps `state`'s run, samples, timeline and `broken` up to date, and calls `changed`, until the run ends. */
export function follow(id, state, changed, signal) {
  async function listen() {
    const last = state.samples.at(-1);
    const response = await request(`runs/${id}/events?${ABRIDGED}&after_round=${last?.round ?? -1}`, { signal });
    const timeline = []; // every connection replays it from the start
    for await (const [name, data] of serverSentEvents(response)) {
      if (name === "samples") state.samples = state.samples.concat(data);
      if (name === "timeline") {
        timeline.push(...data);
        state.timeline = [...timeline];
      }
      if (name === "run" || name === "end") state.run = data;
      state.broken = null;
      changed();
      if (name === "end") return true;
    }
    throw new ApiError("The live connection was lost.", 0);
  }
  return poll(
    () =>
      listen().catch((error) => {
        state.broken = error.message;
        changed();
        throw error;
      }),
    RETRY_MS,
    signal,
  );
}
