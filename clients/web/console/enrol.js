// Enrol: read prompts, watch the adaptation, roll it back or delete the speaker.

import { record } from "../voxfit.js";
import {
  $,
  attempt,
  clock,
  confirmed,
  count,
  onFiles,
  onPress,
  setText,
  showProblem,
} from "./dom.js";
import { isActive, showJob } from "./job.js";
import { chooseSpeaker, loadSpeakers } from "./options.js";
import { recordButton } from "./record-button.js";
import { client } from "./server.js";

const GOAL_SECONDS = 120;
const POLL_MS = 1000;

/** Who is enrolling: `{name, path, prompts, last}`. `last` is the upload that can be redone. */
let current = null;
let poll;
let refreshes = 0;

function showSpeaker(speaker, job) {
  const { utterances = 0, duration = 0, profile = null } = speaker ?? {};
  const advice = duration < GOAL_SECONDS ? `Aim for ${clock(GOAL_SECONDS)}.` : "More still helps.";
  setText(
    $("amount-text"),
    `${count(utterances, "recording")}, ${clock(duration)} in all. ${advice}`,
  );
  $("amount").value = duration / GOAL_SECONDS;
  setText($("profile-in-use"), profile ? `Profile ${profile} is in use.` : "No profile is in use.");
  $("profile-controls").hidden = !speaker;
  $("roll-back").disabled = !profile;
  $("adapt").disabled = !utterances;
  showJob(job);
}

/** A speaker exists only from the first upload on. */
function ifKnown(path, query) {
  return client.request("GET", path, { query }).catch((error) => {
    if (error.status !== 404) throw error;
  });
}

/** Show what the server holds, and go on doing so while a job is under way. */
async function refresh() {
  const asked = current;
  const turn = ++refreshes; // An answer that a later one has overtaken is not shown.
  // The job first: if it has published, the speaker that is read next shows the profile.
  const job = (await ifKnown("/v1/jobs", { speaker: asked.name, limit: 1 }))?.items[0];
  const speaker = await ifKnown(asked.path);
  if (asked !== current || turn !== refreshes) return;
  showSpeaker(speaker, job);
  clearTimeout(poll);
  if (isActive(job)) poll = setTimeout(() => refresh().catch(showProblem), POLL_MS);
}

async function showPrompt() {
  const asked = current;
  if (!asked.prompts.length) {
    const query = { speaker: asked.name };
    asked.prompts = (await client.request("GET", "/v1/prompts", { query })).items;
  }
  if (asked !== current) return;
  $("prompt").textContent = asked.prompts[0]?.text ?? "You have read them all. Thank you!";
  $("enrol-record").disabled = $("enrol-skip").disabled = !asked.prompts.length;
  $("enrol-undo").disabled = !asked.last;
}

async function choose(name) {
  clearTimeout(poll);
  current = name && { name, path: `/v1/speakers/${encodeURIComponent(name)}`, prompts: [] };
  showSpeaker(null, null);
  $("reading").hidden = true;
  $("enrol-hint").hidden = false;
  if (!current) return;
  await Promise.all([refresh(), showPrompt()]);
  $("reading").hidden = false;
  $("enrol-hint").hidden = true;
  $("enrol-record").focus();
}

async function upload(speaker, audio, text) {
  const receipt = await client.enrol(speaker.name, audio, text);
  chooseSpeaker(speaker.name);
  return receipt;
}

async function startReading(onAudio) {
  const reader = current;
  const recording = await record({ onAudio });
  return { stop: async () => ({ reader, audio: await recording.stop() }) };
}

async function finishReading({ reader, audio }) {
  const [prompt] = reader.prompts;
  const { id } = await upload(reader, audio, prompt.text);
  reader.prompts = reader.prompts.filter((other) => other !== prompt);
  reader.last = { id, prompt };
  if (reader === current) await Promise.all([refresh(), showPrompt()]);
}

async function redoLast() {
  const { id, prompt } = current.last;
  await client.request("DELETE", `${current.path}/utterances/${id}`);
  current.prompts.unshift(prompt);
  current.last = null;
  await Promise.all([refresh(), showPrompt()]);
  $("enrol-record").focus();
}

async function uploadFiles(files) {
  const speaker = current;
  for (const file of files) {
    await upload(speaker, file);
    if (speaker === current) await refresh();
  }
}

async function post(action) {
  await client.request("POST", `${current.path}/${action}`, { body: {} });
  await refresh();
}

async function deleteSpeaker() {
  $("delete-title").textContent = `Delete “${current.name}”?`;
  if (!(await confirmed($("delete-dialog")))) return;
  await client.request("DELETE", current.path);
  await Promise.all([choose(null), loadSpeakers()]);
  $("name").value = "";
  $("name").focus();
}

export function setUpEnrol() {
  $("name-form").addEventListener("submit", (event) => {
    event.preventDefault();
    $("enrol").dispatchEvent(new Event("leave")); // Ends a recording, under the name it began with.
    attempt($("name-form").querySelector("button"), () => choose($("name").value.trim()));
  });
  recordButton($("enrol-record"), { start: startReading, finish: finishReading });
  onPress("enrol-skip", () => {
    current.prompts.push(current.prompts.shift());
    return showPrompt();
  });
  onPress("enrol-undo", redoLast);
  onFiles("enrol-file", uploadFiles, { multiple: true });
  onPress("adapt", () => post("adaptations"));
  onPress("roll-back", () => post("rollback"));
  onPress("delete", deleteSpeaker);
}
