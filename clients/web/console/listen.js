// Listen: the microphone, the sample or a file, as a transcript.

import { $, attempt, clock, make, onFiles, onPress, percent, sentence } from "./dom.js";
import { chosenOptions } from "./options.js";
import { recordButton } from "./record-button.js";
import { client } from "./server.js";
import { decode, sample, streamAloud, STREAMED } from "./sound.js";
import { chosenTask, setUpTask } from "./task.js";

const SURE = 0.8;
const DOUBTFUL = 0.5;

const options = () => ({ ...chosenOptions(), ...chosenTask() });
const nothing = () => ($("task").value === "keywords" ? "No keyword was heard." : "No speech was heard.");
let texts = [];

function wordView({ word, confidence }) {
  const className = confidence >= SURE ? "sure" : confidence >= DOUBTFUL ? "unsure" : "doubtful";
  return make("span", { className, title: `Confidence ${percent(confidence)}` }, word);
}

function meaningView({ intent, slots }) {
  const slotViews = Object.entries(slots).map(([name, value]) =>
    make("span", {}, `${name}: `, make("b", {}, typeof value === "string" ? value : JSON.stringify(value))),
  );
  return intent && make("small", { className: "meaning" }, make("strong", {}, intent), ...slotViews);
}

function segmentView(segment) {
  const content = segment.accepted
    ? [...segment.words.flatMap((word) => [wordView(word), " "]), meaningView(segment)]
    : [
        make("s", {}, segment.hypothesis),
        make("small", {}, sentence(`rejected: ${segment.reason}`)),
      ];
  if (segment.channel !== null) content.unshift(make("b", {}, `Channel ${segment.channel}: `));
  return make("p", { className: "segment" }, make("time", {}, clock(segment.start)), ...content);
}

/** Change the transcript, and follow its end unless the reader has scrolled back. */
function update(change) {
  const box = $("transcript");
  const following = box.scrollHeight - box.scrollTop - box.clientHeight < 40;
  change();
  const empty = !$("finals").hasChildNodes();
  $("transcript-hint").hidden = !empty || !$("partial").hidden;
  $("listen-clear").disabled = empty;
  $("listen-copy").disabled = !texts.length;
  if (following) box.scrollTop = box.scrollHeight;
}

function addNote(text) {
  update(() => $("finals").append(make("p", { className: "source" }, text)));
}

function addFinal(segment) {
  if (segment.text) texts.push(segment.text);
  update(() => $("finals").append(segmentView(segment)));
}

/** Null when no stream is open. */
function showPartial(text) {
  update(() => Object.assign($("partial"), { textContent: text, hidden: text === null }));
}

/** Show the results of the stream that `open(handlers)` gives. */
async function showLive(source, open) {
  let heard = false;
  const onFinal = (segment) => {
    heard = true;
    addFinal(segment);
    showPartial("");
  };
  const onWarning = (text) => addNote(sentence(text));
  const stream = await open({ onPartial: showPartial, onFinal, onWarning });
  addNote(source);
  showPartial("");
  stream.done
    .then(() => heard || addNote(nothing()))
    .catch(() => {}) // Whoever opened the stream shows its error.
    .finally(() => showPartial(null));
  return stream;
}

/** Play the sample, and stream it at the same pace. */
async function listenToSample() {
  const sound = await decode(await sample());
  const open = (on) => client.stream({ ...options(), ...STREAMED }, on);
  await streamAloud(sound, await showLive("Sample", open));
}

async function listenToFiles(files) {
  const split = $("split-channels").checked ? { split_channels: true } : {};
  for (const file of files) {
    const { segments, warnings } = await client.recognize(file, { ...options(), ...split });
    addNote(file.name);
    segments.forEach(addFinal);
    warnings.map(sentence).forEach(addNote);
    if (!segments.length) addNote(nothing());
  }
}

function acceptDrops(box) {
  box.addEventListener("dragover", (event) => {
    event.preventDefault();
    box.classList.add("dropping");
  });
  box.addEventListener("dragleave", () => box.classList.remove("dropping"));
  box.addEventListener("drop", (event) => {
    event.preventDefault();
    box.classList.remove("dropping");
    const files = [...event.dataTransfer.files];
    attempt($("listen-file"), () => listenToFiles(files));
  });
}

export function setUpListen() {
  setUpTask();
  recordButton($("listen-record"), {
    start: (onAudio) =>
      showLive("Microphone", (on) => client.listen(options(), { ...on, onAudio })),
  });
  onPress("listen-sample", listenToSample);
  onFiles("listen-file", listenToFiles, { multiple: true });
  acceptDrops($("transcript"));
  $("listen-copy").hidden = !navigator.clipboard;
  onPress("listen-copy", () => navigator.clipboard.writeText(texts.join("\n")));
  onPress("listen-clear", () => {
    texts = [];
    update(() => $("finals").replaceChildren());
  });
}
