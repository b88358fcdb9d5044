// Joins the parts, and shows the view that the address names.

import { pauseAlignment, setUpAlignment, takeForAlignment } from "./alignment.js";
import { byId } from "./dom.js";
import { onFileDropped } from "./drop.js";
import { checkGrammar, setUpGrammar, startFrom } from "./grammar.js";
import { setUpHome, watchHome } from "./home.js";
import { refreshJobs, setUpJobs } from "./jobs.js";
import { setUpKey } from "./key.js";
import { refreshModels, setUpModels } from "./models.js";
import { offerRecordings, recognizeFile, setUpSpeech, stopListening } from "./speech.js";
import { setUpTraining, takeCorpus } from "./training.js";
import { checkWakeWords, setUpWake, spotFile, stopSpotting } from "./wake.js";

const VIEWS = ["recognize", "wake", "align", "models", "train", "home"];

const currentView = () => VIEWS.find((view) => location.hash === `#${view}`) ?? VIEWS[0];

function showView() {
  const current = currentView();
  for (const view of VIEWS) {
    byId(`${view}-view`).hidden = view !== current;
    document.querySelector(`nav [href="#${view}"]`).ariaCurrent = view === current ? "page" : null;
  }
  if (current !== "recognize") stopListening(); // The microphone is never on out of sight.
  if (current === "wake") checkWakeWords();
  else stopSpotting();
  if (current !== "align") pauseAlignment();
  if (current === "train") refreshJobs();
  watchHome();
  refreshModels();
}

async function tryModel(id) {
  await refreshModels();
  const menu = byId("model");
  if (![...menu.options].some(({ value }) => value === id))
    throw new Error(`The model “${id}” is no longer there.`);
  menu.value = id;
  startFrom("own");
  history.pushState(null, "", "#recognize");
  showView();
  byId("speak").focus();
}

setUpKey(() => {
  showView();
  checkGrammar();
});
setUpSpeech();
setUpGrammar(({ recordings }) => offerRecordings(recordings));
setUpModels(tryModel);
setUpWake();
setUpAlignment();
setUpTraining();
setUpJobs(tryModel);
setUpHome();
onFileDropped((file) => {
  if (currentView() === "train") return takeCorpus(file);
  if (currentView() === "align") return takeForAlignment(file);
  if (currentView() === "wake") return spotFile(file);
  location.hash = "recognize";
  recognizeFile(file);
});
addEventListener("hashchange", showView);
showView();
