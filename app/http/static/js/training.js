// The form that starts a training job.

import { upload } from "./api.js";
import { offerChannels } from "./channels.js";
import { byId, reporting } from "./dom.js";
import { refreshJobs } from "./jobs.js";

const form = byId("train-form");
const progress = byId("upload-progress");
let uploading;

export function setUpTraining() {
  offerChannels(form.elements.channel);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    reporting(byId("train-problem"), submit);
  });
  form.addEventListener("input", ({ target }) => (target.ariaInvalid = null));
  byId("upload-stop").addEventListener("click", () => uploading.abort());
}

export function takeCorpus(file) {
  const transfer = new DataTransfer();
  transfer.items.add(file);
  form.elements.corpus.files = transfer.files;
  form.elements.name.focus();
}

async function submit() {
  const fields = new FormData(form);
  for (const [name, value] of [...fields]) if (value === "" || value.name === "") fields.delete(name);
  uploading = new AbortController();
  showUploading(true);
  try {
    const job = await upload(
      "v1/training-jobs",
      fields,
      (share) => (progress.value = share),
      uploading.signal,
    );
    await refreshJobs(job.id);
    byId("job-title").focus();
  } catch (error) {
    pointAt(form.elements[error.param]);
    throw error;
  } finally {
    showUploading(false);
  }
}

function showUploading(isUploading) {
  byId("train").disabled = isUploading;
  progress.hidden = byId("upload-stop").hidden = !isUploading;
  progress.value = 0;
}

function pointAt(field) {
  if (!field) return;
  field.ariaInvalid = "true";
  field.closest("details")?.setAttribute("open", "");
  field.focus();
}
