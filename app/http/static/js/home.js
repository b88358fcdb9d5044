// The link to Home Assistant: its state, what can be said, and its settings.

import { json } from "./api.js";
import { button, byId, folded, html, reporting, terms } from "./dom.js";
import { counted } from "./format.js";
import { showHistory } from "./home-history.js";
import { setUpPronunciations, showPronunciations } from "./home-pronunciations.js";
import { showVerdict, TYPING_PAUSE } from "./sentences.js";

const PATH = "v1/home-assistant";
const REFRESH = 2500; // ms
const EXAMPLES = 4;
const STATES = {
  connecting: "Connecting to",
  starting: "Waiting for the start of",
  connected: "Connected to",
  unreachable: "Trying again to reach",
  refused: "Refused by",
};

const problem = byId("home-problem");
const sentence = byId("home-sentence");
const shown = new Map();
let kinds = [];
let refreshing, timer, typing, parsing;
let changing = Promise.resolve();
let seed = 0;

export function setUpHome() {
  const set = (changes) => reporting(byId("home-settings-problem"), () => change(changes));
  for (const name of ["dictation", "history"])
    byId(`home-${name}`).addEventListener("change", ({ target }) => set({ [name]: target.checked }));
  byId("home-confidence").addEventListener("change", ({ target }) => {
    if (target.reportValidity()) set({ min_confidence: target.value === "" ? null : target.value / 100 });
  });
  byId("home-all").addEventListener("click", () => set({ switched_off: [] }));
  byId("home-own").addEventListener("click", () =>
    set({ switched_off: kinds.filter(({ source }) => source !== "own").map(({ id }) => id) }),
  );
  byId("home-kinds").addEventListener("change", () =>
    set({ switched_off: switches().flatMap((box) => (box.checked ? [] : [box.value])) }),
  );
  byId("home-forget").addEventListener("click", () =>
    reporting(problem, async () => showHistory((await json(`${PATH}/history`, { method: "DELETE" })).data)),
  );
  sentence.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(parse, TYPING_PAUSE);
  });
  setUpPronunciations((word, sounds) => change({ pronunciations: { [word]: sounds } }));
}

function stopWatchingHome() {
  clearTimeout(timer);
  refreshing?.abort();
}

/** Shows the link as it is, and again every few seconds while its view is open. */
export async function watchHome() {
  stopWatchingHome();
  if (byId("home-view").hidden) return;
  const { signal } = (refreshing = new AbortController());
  try {
    if (!document.hidden) {
      const status = await json(PATH, { signal });
      const history = status.settings.history ? (await json(`${PATH}/history`, { signal })).data : null;
      show(status);
      whenChanged("history", history, showHistory);
    }
    problem.textContent = "";
  } catch (error) {
    if (signal.aborted) return;
    byId("home-unlinked").hidden = error.status !== 404;
    problem.textContent = error.status === 404 ? "" : error.message;
    if (error.status >= 400 && error.status < 500) return void (byId("home-linked").hidden = true);
  }
  timer = setTimeout(watchHome, REFRESH);
}

/** Changes go one after another, and nothing is drawn meanwhile that would undo a click. */
function change(changes) {
  stopWatchingHome();
  byId("home-state").textContent = "Saving…";
  const send = () => json(`${PATH}/settings`, { method: "PATCH", body: JSON.stringify(changes) });
  const sent = changing.then(send);
  const settled = (changing = sent
    .catch(() => {})
    .then(() => {
      if (changing !== settled) return;
      shown.delete("settings");
      watchHome();
    }));
  return sent;
}

/** Drawing a part again would take the focus from it, and close what was opened. */
function whenChanged(part, data, draw) {
  const text = JSON.stringify(data);
  if (shown.get(part) !== text) draw(data);
  shown.set(part, text);
}

const switches = () => [...byId("home-kinds").querySelectorAll("input")];

function show(status) {
  const { home, settings, guesses, warnings } = status;
  byId("home-unlinked").hidden = true;
  byId("home-linked").hidden = false;
  const state = `${STATES[status.state]} ${status.url} · model ${status.model} · sentences in ${status.language}`;
  if (byId("home-state").textContent !== state) byId("home-state").textContent = state;
  whenChanged("problem", status.problem, (cause) => (byId("home-link-problem").textContent = cause ?? ""));
  whenChanged("kinds", (kinds = status.kinds), () => byId("home-kinds").replaceChildren(...kinds.map(kindRow)));
  whenChanged("home", home, showNames);
  whenChanged("settings", settings, showSettings);
  whenChanged("words", [guesses, settings.pronunciations], (both) => showPronunciations(...both));
  whenChanged("warnings", warnings, showWarnings);
  whenChanged("grammar", [home, settings, warnings], parse);
}

function showSettings({ switched_off: off, dictation, history, min_confidence: least }) {
  for (const box of switches()) box.checked = !off.includes(box.value);
  byId("home-dictation").checked = dictation;
  byId("home-history").checked = history;
  byId("home-confidence").value = least === null ? "" : Math.round(100 * least);
}

function showNames({ things, areas, floors, triggers, answers }) {
  const groups = new Map();
  for (const { domain, names } of things) groups.set(domain, [...(groups.get(domain) ?? []), names.join(" / ")]);
  const place = ({ name, aliases }) => [name, ...aliases].join(" / ");
  const rows = [
    ...[...groups].map(([domain, names]) => [domain.replaceAll("_", " "), names]),
    ["Areas", areas.map(place)],
    ["Floors", floors.map(place)],
    ["Sentence triggers", triggers],
    ["Answers", answers],
  ];
  const counts = Object.entries({ thing: things, area: areas, floor: floors, trigger: triggers, answer: answers });
  const names = folded(
    counts.map(([noun, items]) => counted(items.length, noun)).join(", "),
    terms(
      "facts",
      rows.map(([title, items]) => [title, items.join("\n")]),
    ),
  );
  names.open = Boolean(byId("home-names").querySelector("[open]"));
  byId("home-names").replaceChildren(names);
}

function showWarnings(warnings) {
  byId("home-warnings-card").hidden = !warnings.length;
  byId("home-warnings").replaceChildren(...warnings.map((text) => html("p", { class: "warning" }, text)));
}

function kindRow({ id, title }) {
  const examples = html("div", { class: "examples", "aria-live": "polite" });
  const say = (className, ...lines) =>
    examples.replaceChildren(...lines.map((line) => html("p", { class: className, dir: "auto" }, line)));

  async function showExamples() {
    say("hint", "…");
    try {
      const { samples } = await json(`${PATH}/samples?kind=${id}&count=${EXAMPLES}&seed=${++seed}`);
      if (samples.length) say("example", ...samples.map(({ spoken }) => spoken));
      else say("hint", "This home has nothing of this kind.");
    } catch (error) {
      say("problem", error.message);
    }
  }

  return html(
    "li",
    {},
    html("label", { class: "check" }, html("input", { type: "checkbox", value: id }), title),
    button("Examples", showExamples, { class: "chip", "aria-label": `Examples: ${title}` }),
    examples,
  );
}

function parse() {
  parsing?.abort();
  const { signal } = (parsing = new AbortController());
  const text = sentence.value.trim();
  const ask = () => json(`${PATH}/parse?${new URLSearchParams({ text })}`, { signal });
  return showVerdict(byId("home-verdict"), text && ask(), signal);
}
