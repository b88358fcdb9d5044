// Speech from the microphone or a file, and what was heard in it.

import { recognize } from "./api.js";
import { offerChannels } from "./channels.js";
import { curlCommand } from "./curl.js";
import { button, byId, download, reporting } from "./dom.js";
import { exampleFile } from "./examples.js";
import { duration } from "./format.js";
import { grammarFields, tryFields } from "./grammar.js";
import { listen } from "./live.js";
import { play, stopPlaying } from "./player.js";
import { Sound } from "./sound.js";
import { Timeline } from "./timeline.js";
import { utterancesOf } from "./utterances.js";

const status = byId("speech-status");
const problem = byId("speech-problem");
const timeline = new Timeline(byId("timeline"), hear);

let recording = null; // {file, sound, isLive}
let work = null; // controls the recognition under way
let listening = null; // controls the microphone, while it is on
let isPlaying = false;

export function setUpSpeech() {
  const picker = byId("audio-file");
  picker.addEventListener("change", () => {
    if (picker.files.length) recognizeFile(picker.files[0]);
    picker.value = ""; // or the same file could not be chosen twice
  });
  byId("choose-audio").addEventListener("click", () => picker.click());
  byId("speak").addEventListener("click", () => (listening ? stopListening() : begin(recognizeLive)));
  byId("play").addEventListener("click", () =>
    isPlaying ? stopPlaying() : hear(recording.sound, 0, Infinity),
  );
  for (const id of ["channel", "encoding", "sample-rate"]) byId(id).addEventListener("change", recognizeAgain);
  byId("again").addEventListener("click", recognizeAgain);
  byId("save").addEventListener("click", () => download(recording.file, recording.file.name));
  byId("copy-curl").addEventListener("click", copyCurl);
  byId("recognize-view").addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
    if (key === "Enter" && (ctrlKey || metaKey) && recording) recognizeAgain();
  });
}

export function offerRecordings(recordings) {
  const chip = ({ file, says }) =>
    button(`“${says}”`, () => begin(async (signal) => load(await exampleFile(file, signal), signal)), {
      class: "chip",
    });
  byId("samples").replaceChildren(...recordings.map(chip));
}

export const recognizeFile = (file) => begin((signal) => load(file, signal));

const recognizeAgain = () => begin(recognizeRecording);

export function stopListening() {
  listening?.abort();
  listening = null;
  showListening();
}

/** Each recognition calls off the one before. */
function begin(recognition) {
  work?.abort();
  stopListening();
  stopPlaying();
  timeline.clear();
  const { signal } = (work = new AbortController());
  reporting(problem, () =>
    recognition(signal).catch((error) => {
      if (signal.aborted) return;
      status.textContent = "";
      throw error;
    }),
  );
}

async function load(file, signal) {
  setRecording(null);
  status.textContent = `Reading ${file.name}…`;
  const sound = await Sound.decode(file);
  signal.throwIfAborted();
  setRecording({ file, sound, isLive: false });
  await recognizeRecording(signal);
}

async function recognizeRecording(signal) {
  const { file, sound, isLive } = recording;
  status.textContent = `Recognizing ${file.name}…`;
  const fields = { ...(await grammarFields()), split: isLive || byId("split").checked };
  fields.channel = byId("channel").value;
  if (!sound) Object.assign(fields, { encoding: byId("encoding").value, sample_rate: byId("sample-rate").value });
  showExchange(fields, null);
  const result = await recognize(file, fields, signal);
  showExchange(fields, result);
  timeline.clear(sound);
  for (const utterance of utterancesOf(result)) timeline.add(utterance);
  const advice = sound
    ? result.words.length && "click a word to hear it"
    : "this browser cannot play the file";
  status.textContent = [file.name, duration(result.duration), result.model, advice]
    .filter(Boolean)
    .join(" · ");
}

async function recognizeLive(signal) {
  const controller = (listening = new AbortController());
  const unlessReplaced =
    (show) =>
    (...details) =>
      signal.aborted || show(...details);
  const replies = [];
  let fields, sound;
  showListening();
  setRecording(null);
  status.textContent = "Opening the microphone…";
  try {
    fields = await grammarFields();
    // A browser never says why a socket was refused, so a wrong key has to show here.
    await tryFields(fields, controller.signal);
    await listen(fields, controller.signal, {
      onStart(growing) {
        timeline.clear((sound = growing));
        status.textContent = "Listening. A pause ends a sentence.";
      },
      onPartial: unlessReplaced((text, start) => timeline.showLive(text, start)),
      onFinal: unlessReplaced((utterance, reply) => {
        timeline.add(utterance);
        replies.push(reply);
      }),
    });
  } finally {
    if (listening === controller) stopListening();
    // Even if the connection broke, what was said can still be sent as a file.
    if (sound && !signal.aborted) {
      timeline.endLive();
      setRecording({ file: sound.toWav("recording.wav"), sound, isLive: true });
      showExchange({ ...fields, split: true }, replies);
      status.textContent = `Microphone · ${duration(sound.duration)} · click a word to hear it`;
    }
  }
}

function hear(sound, start, end) {
  play(sound, start, end, (time) => {
    isPlaying = time !== null;
    byId("play").textContent = isPlaying ? "Stop" : "Play";
    timeline.showTime(time);
  });
}

function setRecording(next) {
  recording = next;
  byId("recording-tools").hidden = !recording;
  byId("play").disabled = !recording?.sound;
  byId("raw-choice").hidden = !recording || Boolean(recording.sound); // What a browser can read has a header.
  const count = recording?.sound?.channels ?? 1;
  offerChannels(byId("channel"), count);
  byId("channel-choice").hidden = count < 2;
}

function showListening() {
  byId("speak").textContent = listening ? "Stop" : "Speak";
  byId("speak").classList.toggle("listening", Boolean(listening));
}

function showExchange(fields, answer) {
  byId("curl").textContent = curlCommand(recording.file.name, fields);
  byId("answer").textContent = JSON.stringify(answer, null, 2);
  byId("answer-details").hidden = !answer;
}

async function copyCurl() {
  try {
    await navigator.clipboard.writeText(byId("curl").textContent);
    byId("copy-curl").textContent = "Copied";
    setTimeout(() => (byId("copy-curl").textContent = "Copy curl"), 2000);
  } catch {
    // Plain HTTP has no clipboard, so the command is left selected for the user to copy.
    byId("curl-details").open = true;
    getSelection().selectAllChildren(byId("curl"));
  }
}
