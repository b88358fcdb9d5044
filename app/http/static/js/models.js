// The server's models: a card for each, and the menus that offer them.

import { json, request } from "./api.js";
import { button, byId, download, folded, html, reporting, setChoices, terms } from "./dom.js";
import { count, counted, date, duration, size } from "./format.js";

const KINDS = {
  discrete: "Discrete HMMs",
  schmm: "Semi-continuous HMMs",
  mvq: "HMMs with a codebook for each unit",
  scmvq: "Semi-continuous HMMs with a codebook for each unit",
  continuous: "Continuous HMMs",
};

const problem = byId("models-problem");
let onTry;

export function setUpModels(tryModel) {
  onTry = tryModel;
}

export const refreshModels = () =>
  reporting(problem, async () => {
    const { data: models } = await json("v1/models");
    const ids = models.map(({ id }) => id);
    const inForms = [byId("align-form").elements.model, byId("train-form").elements.base_model];
    for (const menu of [byId("model"), byId("wake-model"), ...inForms]) setChoices(menu, ids);
    byId("models-list").replaceChildren(...models.map(card));
  });

function card(model) {
  const path = `v1/models/${encodeURIComponent(model.id)}`;
  const trouble = html("p", { class: "problem", role: "alert" });
  const action = (label, work) => button(label, () => reporting(trouble, work));

  // A plain link could not carry the key.
  const save = async () => download(await (await request(`${path}/file`)).blob(), `${model.id}.semivox`);

  async function remove() {
    if (!confirm(`Delete the model “${model.id}” from the server?`)) return;
    await request(path, { method: "DELETE" });
    await refreshModels();
  }

  return html(
    "section",
    { class: "card", "aria-label": model.id },
    html("header", {}, html("h2", {}, model.id), html("p", { class: "hint" }, description(model))),
    terms("figures", [
      ["Vocabulary", count(model.vocabulary_size)],
      ["Gaussians", count(model.gaussians)],
      ["States", count(model.states)],
      ["Size", size(model.bytes)],
    ]),
    folded("Details", terms("facts", facts(model))),
    html(
      "div",
      { class: "row" },
      action("Try it", () => onTry(model.id)),
      action("Download", save),
      ...(model.shipped ? [] : [action("Delete", remove)]),
    ),
    trouble,
  );
}

function description({ kind, language, training_data: corpora, shipped, default: isDefault }) {
  const hours = corpora.reduce((sum, corpus) => sum + corpus.hours, 0);
  const parts = [
    KINDS[kind] ?? kind,
    language !== "und" && language,
    hours && `${duration(3600 * hours)} of speech`,
    shipped && "shipped",
    isDefault && "the default",
  ];
  return parts.filter(Boolean).join(" · ");
}

function facts(model) {
  const { front_end: frontEnd, default_grammar: grammar } = model;
  const corpus = ({ name, hours, speakers }) =>
    `${name}: ${duration(3600 * hours)}, ${counted(speakers, "speaker")}`;
  const score = ([name, value]) => `${name.replaceAll("_", " ")}: ${value}`;
  return [
    ["Created", date(model.created)],
    ["Recipe", model.recipe],
    ["Own grammar", `${grammar.format}, ${counted(grammar.words, "word")}`],
    [
      "Front end",
      `${frontEnd.analysis} at ${frontEnd.sample_rate / 1000} kHz, ${counted(model.streams, "stream")}`,
    ],
    ["Densities", `${counted(model.codebooks, "codebook")}, ${model.covariance}, top ${model.top_m}`],
    ["Phones", model.phones.join(" ")],
    ["Trained on", model.training_data.map(corpus).join("\n")],
    ["Scores", Object.entries(model.scores).map(score).join("\n")],
    ["Credits", model.credits.join("\n")],
  ];
}
