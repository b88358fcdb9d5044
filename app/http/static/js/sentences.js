// Trying a grammar without speaking: a typed sentence, and samples of what may be said.

import { post } from "./api.js";
import { button, byId, html, terms } from "./dom.js";

export const TYPING_PAUSE = 300; // ms
const SAMPLES = 5;

const input = byId("sentence");
const verdict = byId("sentence-verdict");
const samples = byId("sentence-samples");
let grammarFields, parsing, timer;
let seed = 0;

export function setUpSentences(fields) {
  grammarFields = fields;
  input.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(parse, TYPING_PAUSE);
  });
  byId("show-samples").addEventListener("click", showSamples);
}

/** What was shown is of the grammar as it was. One that does not compile has its own message. */
export function onGrammarChecked(compiles) {
  samples.replaceChildren();
  if (compiles) return parse();
  parsing?.abort();
  verdict.replaceChildren();
}

function parse() {
  parsing?.abort();
  const { signal } = (parsing = new AbortController());
  const text = input.value.trim();
  const ask = async () => post("v1/parse", { ...(await grammarFields()), text }, signal);
  return showVerdict(verdict, text && ask(), signal);
}

/** `answer` is the promise of a parse, or nothing. */
export async function showVerdict(place, answer, signal) {
  if (!answer) return place.replaceChildren();
  try {
    const { matched, slots, problem } = await answer;
    if (!matched) return place.replaceChildren(html("p", { class: "warning" }, `No match: ${problem}.`));
    place.replaceChildren(html("p", { class: "hint" }, "It matches."), terms("slots", Object.entries(slots)));
  } catch (error) {
    if (!signal.aborted) place.replaceChildren(html("p", { class: "problem" }, error.message));
  }
}

async function showSamples() {
  try {
    const found = await post("v1/samples", { ...(await grammarFields()), count: SAMPLES, seed: ++seed });
    const tryIt = (spoken) => () => {
      input.value = spoken;
      parse();
    };
    samples.replaceChildren(...found.samples.map(({ spoken }) => button(spoken, tryIt(spoken), { dir: "auto" })));
  } catch (error) {
    samples.replaceChildren(html("p", { class: "problem" }, error.message));
  }
}
