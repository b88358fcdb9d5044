// Tries wake words on the microphone or a file, and shows what is wrong with a phrase.

import { post } from "./api.js";
import { quoted } from "./curl.js";
import { byId, html, reporting } from "./dom.js";
import { counted, percent } from "./format.js";
import { openMicrophone } from "./microphone.js";
import { Sound } from "./sound.js";
import { Stream } from "./stream.js";

const TYPING_PAUSE = 400; // ms
const MOST_SHOWN = 200;

const status = byId("wake-status");
const detections = byId("wake-detections");
const notes = byId("wake-notes");

let checking = null; // controls the check of the phrases
let work = null; // controls the microphone, or the upload
let isListening = false;
let timer;

export function setUpWake() {
  const picker = byId("wake-file");
  picker.addEventListener("change", () => {
    if (picker.files.length) spotFile(picker.files[0]);
    picker.value = "";
  });
  byId("wake-choose").addEventListener("click", () => picker.click());
  byId("wake-listen").addEventListener("click", () => (isListening ? stopSpotting() : begin(listen)));
  byId("wake-choices").addEventListener("input", () => {
    showChoices();
    clearTimeout(timer);
    timer = setTimeout(() => (isListening ? begin(listen) : checkWakeWords()), TYPING_PAUSE);
  });
  showChoices();
}

function fields() {
  const [keywords, model, sensitivity] = ["keywords", "model", "sensitivity"].map((id) => byId(`wake-${id}`).value);
  return { keywords, model, sensitivity };
}

function showChoices() {
  const { keywords, model, sensitivity } = fields();
  const phrases = keywords.split("\n").filter((line) => line.trim());
  byId("wake-sensitivity-value").textContent = Number(sensitivity).toFixed(2);
  byId("wake-command").textContent = [
    "semivox serve --wyoming-port 10300",
    ...phrases.map((phrase) => `--wake-word ${quoted(phrase.trim())}`),
    ...(sensitivity === "0.5" ? [] : [`--wake-sensitivity ${sensitivity}`]),
    ...(model ? [`--wake-model ${quoted(model)}`] : []),
  ].join(" \\\n  ");
}

/** The warnings about the phrases, which come with any result. */
async function warningsOf(chosen, signal) {
  const moment = new Sound(16_000);
  moment.append(new Int16Array(1600));
  return (await post("v1/spot", { file: moment.toWav("silence.wav"), ...chosen }, signal)).warnings;
}

export async function checkWakeWords() {
  checking?.abort();
  const { signal } = (checking = new AbortController());
  const note = (kind, text) => html("p", { class: kind, dir: "auto" }, text);
  if (!fields().keywords.trim()) return notes.replaceChildren(note("hint", "Type a phrase to listen for."));
  try {
    const warnings = (await warningsOf(fields(), signal)).map((warning) => note("warning", warning));
    notes.replaceChildren(...(warnings.length ? warnings : [note("hint", "There are no warnings.")]));
  } catch (error) {
    if (!signal.aborted) notes.replaceChildren(note("problem", error.message));
  }
}

export function stopSpotting() {
  if (!isListening) return;
  work.abort();
  showListening(false);
  status.textContent = "The microphone is off.";
}

function begin(spotting) {
  work?.abort();
  clearTimeout(timer);
  checkWakeWords();
  showListening(spotting === listen);
  detections.replaceChildren();
  const { signal } = (work = new AbortController());
  reporting(byId("wake-problem"), async () => {
    try {
      if (!fields().keywords.trim()) throw new Error("Type a phrase first.");
      await spotting(fields(), signal);
    } catch (error) {
      if (signal.aborted) return;
      showListening(false);
      status.textContent = "";
      throw error;
    }
  });
}

export const spotFile = (file) =>
  begin(async (chosen, signal) => {
    status.textContent = `Searching ${file.name}…`;
    const found = (await post("v1/spot", { file, ...chosen }, signal)).detections;
    const rest = found.length > MOST_SHOWN ? `, of which these are the first ${MOST_SHOWN}` : "";
    detections.replaceChildren(...found.slice(0, MOST_SHOWN).map(entry));
    status.textContent = `${file.name} · ${counted(found.length, "detection")}${rest}`;
  });

/** It keeps no audio, so it may stay on for as long as it takes to count false alarms. */
async function listen(chosen, signal) {
  let stream;
  let count = 0;
  status.textContent = "Opening the microphone…";
  await warningsOf(chosen, signal); // A browser never says why a socket was refused.
  const microphone = await openMicrophone({ onFrame: (samples) => stream?.send(samples), onLost: stopSpotting });
  try {
    signal.throwIfAborted();
    stream = new Stream(chosen, microphone.rate, ({ keyword, result }) => {
      if (!keyword || signal.aborted) return;
      detections.prepend(entry({ keyword, start: result[0].start, confidence: result[0].conf }));
      detections.children[MOST_SHOWN]?.remove();
      status.textContent = `Listening · ${counted(++count, "detection")}`;
    });
    status.textContent = "Listening. Say a phrase, alone or inside other talk.";
    await Promise.race([stream.done, new Promise((resolve) => signal.addEventListener("abort", resolve))]);
  } finally {
    microphone.close();
    stream?.end();
  }
}

function entry({ keyword, start, confidence }) {
  const tenths = Math.round(10 * start);
  const time = `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
  return html(
    "li",
    {},
    html("span", { class: "said", dir: "auto" }, keyword),
    html("span", { class: "hint" }, `at ${time} · confidence ${percent(confidence)}`),
  );
}

function showListening(isOn) {
  isListening = isOn;
  byId("wake-listen").textContent = isOn ? "Stop" : "Listen";
  byId("wake-listen").classList.toggle("listening", isOn);
}
