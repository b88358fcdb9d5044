// The words whose sound was guessed, and the user's corrections.

import { button, byId, html, reporting } from "./dom.js";

const form = byId("home-correction");
const { word: wordInput, sounds: soundsInput } = form.elements;
let correct;

/** `save(word, sounds)` stores a correction, or with null removes it. */
export function setUpPronunciations(save) {
  correct = (word, sounds) =>
    reporting(byId("home-correction-problem"), async () => {
      await save(word, sounds);
      if (sounds) form.reset();
    });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    correct(wordInput.value.trim(), soundsInput.value);
  });
}

export function showPronunciations(guesses, corrections) {
  const corrected = Object.entries(corrections).map(([word, sounds]) =>
    row(word, `corrected to “${sounds}”`, action("Undo", word, () => correct(word, null))),
  );
  const guessed = guesses.map(({ word, phones, names }) =>
    row(
      word,
      [phones ? `guessed ${phones}` : "cannot be pronounced", names.join(", ")].filter(Boolean).join(" · "),
      action("Correct", word, () => {
        wordInput.value = word;
        soundsInput.focus();
      }),
    ),
  );
  byId("home-no-guesses").hidden = guesses.length > 0;
  byId("home-words").replaceChildren(...corrected, ...guessed);
}

const action = (label, word, onclick) => button(label, onclick, { class: "chip", "aria-label": `${label} ${word}` });

const row = (word, detail, control) =>
  html("li", {}, html("p", {}, html("bdi", {}, word), " ", html("span", { class: "hint" }, detail)), control);
