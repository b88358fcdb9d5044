// The last commands that came from Home Assistant, and why any was rejected.

import { byId, html, terms } from "./dom.js";
import { percent } from "./format.js";

const OUTCOMES = { command: "Command", dictated: "Dictated", rejected: "Rejected" };

/** `commands` is null while the history is off. */
export function showHistory(commands) {
  byId("home-forget").hidden = !commands?.length;
  byId("home-no-commands").hidden = commands?.length !== 0;
  byId("home-commands").replaceChildren(...(commands ?? []).map(row));
}

function row({ time, outcome, transcript, confidence, slots, heard, closest, reason }) {
  const facts = [new Date(1000 * time).toLocaleTimeString(), OUTCOMES[outcome], reason ?? percent(confidence)];
  return html(
    "li",
    { class: outcome },
    html("p", { class: "hint" }, facts.join(" · ")),
    transcript && html("p", { dir: "auto" }, transcript),
    !transcript && heard && html("p", { dir: "auto" }, `It sounded like “${heard}”`),
    closest && html("p", { class: "hint" }, `Closest: “${closest}”, ${percent(confidence)}`),
    outcome === "command" && terms("slots", Object.entries(slots)),
  );
}
