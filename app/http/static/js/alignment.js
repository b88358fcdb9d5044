// The alignment view: a recording and its transcript, played together.

import { request } from "./api.js";
import { offerChannels } from "./channels.js";
import { button, byId, download, html, reporting } from "./dom.js";
import { count, counted } from "./format.js";

const FORMATS = { json: "JSON", textgrid: "TextGrid", ctm: "CTM", srt: "SRT", vtt: "VTT", text: "Text" };
const EXTENSIONS = { textgrid: "TextGrid", text: "txt" };
const TEXT_FILE = /\.(txt|lab|srt|vtt)$/i;
const DOUBTFUL = 0.5;
const LONGEST_UNSAID = 40; // words; a longer run of them is counted, not shown

let words = []; // those that were found, in order of time, each with its element
let lit, running;

export function setUpAlignment() {
  const form = byId("align-form");
  offerChannels(form.elements.channel);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    reporting(byId("align-problem"), align);
  });
  byId("align-typed").addEventListener("input", () => (form.elements.text.value = ""));
  form.elements.text.addEventListener("change", () => (byId("align-typed").value = ""));

  const player = byId("align-player");
  player.addEventListener("play", function follow() {
    light(player.currentTime);
    if (!player.paused) requestAnimationFrame(follow);
  });
  player.addEventListener("seeked", () => light(player.currentTime));
  player.addEventListener("error", () => {
    byId("align-notes").append(html("p", { class: "warning" }, "This browser cannot play the recording."));
  });
  byId("align-words").addEventListener("keydown", onKey);
}

/** A dropped file is the transcript or the recording, by its name. */
export function takeForAlignment(file) {
  const input = byId("align-form").elements[TEXT_FILE.test(file.name) ? "text" : "file"];
  const carrier = new DataTransfer();
  carrier.items.add(file);
  input.files = carrier.files;
  input.dispatchEvent(new Event("change"));
}

export const pauseAlignment = () => byId("align-player").pause();

async function align() {
  const fields = new FormData(byId("align-form"));
  if (!fields.get("text").name) fields.set("text", byId("align-typed").value);
  if (!fields.get("text")) throw new Error("Choose the transcript’s file, or paste its text.");
  for (const [name, value] of [...fields]) if (value === "" || value.name === "") fields.delete(name);

  running?.abort();
  const { signal } = (running = new AbortController());
  const ask = (format) => {
    const body = new FormData();
    for (const field of fields) body.set(...field);
    body.set("format", format);
    return request("v1/align", { method: "POST", body, signal }).then((response) => response.blob());
  };
  pauseAlignment();
  byId("align-result").hidden = true;
  byId("align-status").textContent = "Aligning…";
  const answer = await ask("json").catch((error) => {
    if (!signal.aborted) byId("align-status").textContent = "";
    throw error;
  });
  show(JSON.parse(await answer.text()), fields.get("file"));
  offerDownloads(fields.get("file").name.replace(/\.[^.]*$/, ""), { json: answer }, ask);
}

function show(result, recording) {
  const player = byId("align-player");
  URL.revokeObjectURL(player.src);
  player.src = URL.createObjectURL(recording);

  words = [];
  const lines = linesOf(result).flatMap(({ own, isSaid }) => {
    if (!isSaid && own.length > LONGEST_UNSAID)
      return html("p", { class: "hint" }, `${counted(own.length, "word")} that the recording does not have`);
    return html("p", { dir: "auto" }, own.flatMap(({ word, joint }) => [wordElement(word), joint]));
  });
  words.sort((one, other) => one.start - other.start);
  byId("align-words").replaceChildren(html("div", {}, lines));
  byId("align-notes").replaceChildren(...result.warnings.map((note) => html("p", { class: "warning" }, note)));
  byId("align-status").textContent = result.matched
    ? `${count(words.length)} of ${counted(result.words.length, "word")} found. Choose one to play from there.`
    : "The transcript does not seem to be that of this recording.";
  byId("align-result").hidden = false;
}

/** The words of each segment, with the space after each if it has one. Unsaid segments in a row are one. */
function linesOf({ segments, words: all }) {
  const lines = [];
  let next = 0;
  for (const { text, confidence } of segments) {
    const isSaid = confidence > 0;
    if (isSaid || lines.at(-1)?.isSaid !== false) lines.push({ own: [], isSaid });
    for (let at = 0; at < text.length && next < all.length; next++) {
      at += all[next].word.length;
      const isSpaced = at >= text.length || text[at] === " ";
      lines.at(-1).own.push({ word: all[next], joint: isSpaced && " " });
      at += isSpaced;
    }
  }
  return lines;
}

function wordElement({ word, start, end, confidence, phones }) {
  if (!phones.length) return html("span", { class: "unsaid", title: "Not said" }, word);
  const element = button(word, () => playFrom(start), {
    class: confidence < DOUBTFUL ? "doubtful" : "",
    title: `${start.toFixed(2)} to ${end.toFixed(2)} s`,
    tabindex: words.length ? -1 : 0,
  });
  words.push({ element, start, end });
  return element;
}

function playFrom(time) {
  const player = byId("align-player");
  player.currentTime = time + 0.001; // The browser may round it down, into the word before.
  player.play().catch(() => {}); // The error event has told why.
}

function light(time) {
  let [low, high] = [0, words.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (words[middle].start <= time) low = middle + 1;
    else high = middle;
  }
  const element = time < words[low - 1]?.end ? words[low - 1].element : null;
  if (element === lit) return;
  lit?.classList.remove("playing");
  (lit = element)?.classList.add("playing");
  const box = byId("align-words");
  const below = lit && lit.offsetTop - box.scrollTop;
  if (below < 0 || below > box.clientHeight - 40) box.scrollTop = lit.offsetTop - 40;
}

/** However many words there are, they are one stop for the Tab key. */
function onKey(event) {
  const place = words.findIndex(({ element }) => element === event.target);
  const next = { ArrowLeft: place - 1, ArrowRight: place + 1, Home: 0, End: words.length - 1 }[event.key];
  if (!words[next] || event.altKey || event.metaKey) return;
  event.preventDefault();
  event.target.tabIndex = -1;
  words[next].element.tabIndex = 0;
  words[next].element.focus();
}

/** The server keeps nothing, so each format but the first costs another alignment. */
function offerDownloads(stem, files, ask) {
  const save = (format, { target }) =>
    reporting(byId("align-problem"), async () => {
      target.disabled = true;
      files[format] ??= await ask(format).finally(() => (target.disabled = false));
      target.disabled = false;
      download(files[format], `${stem}.${EXTENSIONS[format] ?? format}`);
    });
  byId("align-downloads").replaceChildren(
    html("span", { class: "hint" }, "Download"),
    ...Object.entries(FORMATS).map(([format, name]) => button(name, (event) => save(format, event))),
  );
}
