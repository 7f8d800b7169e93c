// Tutor: a passage whose words are marked as they are read, and graded at the end.

import { $, make, onFiles, onPress, sentence } from "./dom.js";
import { chosenOptions } from "./options.js";
import { recordButton } from "./record-button.js";
import { client } from "./server.js";
import { decode, fromSamples, play, sample, streamAloud, STREAMED } from "./sound.js";

const GOOD = 80;
const PASS = 60;
const STATUS_NAMES = {
  ok: "right",
  mispronounced: "mispronounced",
  omitted: "left out",
  inserted: "added",
  repeated: "repeated",
};
const MISCUE_NAMES = {
  substitution: "another word",
  skipped_line: "skipped line",
  not_reached: "not reached",
  restart: "restart",
  false_start: "false start",
  sounding_out: "sounded out",
  self_correction: "self-correction",
  long_pause: "after a long pause",
};

const text = () => $("passage-text").value;
const band = (accuracy) => (accuracy >= GOOD ? "ok" : accuracy >= PASS ? "weak" : "mismatch");
const isOfText = (word) => word.index !== null;

function className({ status, accuracy, miscue }) {
  if (miscue === "not_reached") return "unread";
  return status === "ok" || status === "mispronounced" ? band(accuracy) : status;
}

function verdict({ status, miscue }) {
  return [STATUS_NAMES[status], MISCUE_NAMES[miscue]].filter(Boolean).join(", ");
}

/** Show a button for each word, with the text's own line breaks between them. */
function layOut(words, source) {
  let at = 0;
  const buttons = words.map(({ word }) => make("button", { disabled: true }, word || "…"));
  const nodes = words.flatMap((word, i) => {
    const found = isOfText(word) ? source.indexOf(word.word, at) : -1;
    if (found < 0) return [" ", buttons[i]];
    const before = source.slice(at, found);
    at = found + word.word.length;
    return [before, buttons[i]];
  });
  $("passage").replaceChildren(...nodes);
  $("passage").hidden = false;
  $("tutor-hint").hidden = $("word-detail").hidden = $("tutor-result").hidden = true;
  return buttons;
}

/** Handlers for a live reading, which colour each word and point at the next. */
function marker() {
  const source = text();
  let buttons = [];
  const pointAt = (index) => {
    $("passage").querySelector(".next")?.classList.remove("next");
    buttons[index]?.classList.add("next");
    buttons[index]?.scrollIntoView({ block: "nearest" });
  };
  return {
    onReady({ words }) {
      buttons = layOut(
        words.map((word, index) => ({ word, index })),
        source,
      );
      pointAt(0);
    },
    onWord(mark) {
      buttons[mark.index].className = `${className(mark)} lit`;
      pointAt(mark.index + 1);
    },
  };
}

function phoneView({ phone, ipa, heard, heard_ipa, accuracy }, word) {
  const isGraded = word.word && word.status !== "omitted";
  return make(
    "li",
    { className: isGraded ? band(accuracy) : "unread", title: phone },
    make("b", { lang: "und-fonipa" }, ipa),
    isGraded && make("span", {}, accuracy.toFixed(0)),
    isGraded && heard !== phone && make("small", {}, heard ? `heard ${heard_ipa}` : "not heard"),
  );
}

function showWord(word, button, sound) {
  $("passage").querySelector("[aria-current]")?.removeAttribute("aria-current");
  button.setAttribute("aria-current", "true");
  const grade = word.word && word.status !== "omitted" ? `${word.accuracy.toFixed(0)}, ` : "";
  $("word-detail").hidden = false;
  $("word-detail").replaceChildren(
    make(
      "p",
      { className: className(word) },
      make("strong", {}, word.word || "Other speech"),
      make("span", {}, grade + verdict(word)),
    ),
    make("ol", { ariaLabel: "Sounds" }, ...word.phones.map((phone) => phoneView(phone, word))),
  );
  if (sound && word.end > word.start) play(sound, word.start, word.end);
}

function showResult({ scores, words, words_correct_per_minute, warnings }, source, sound) {
  layOut(words, source).forEach((button, i) => {
    const word = words[i];
    Object.assign(button, { className: className(word), title: verdict(word), disabled: false });
    button.onclick = () => showWord(word, button, sound);
  });
  const figure = (name, value, className = "") =>
    make("div", { className }, make("dt", {}, name), make("dd", {}, value.toFixed(0)));
  $("tutor-scores").replaceChildren(
    ...["total", "accuracy", "fluency", "prosody", "completeness"].map((name) =>
      figure(name, scores[name], band(scores[name])),
    ),
    figure("words correct a minute", words_correct_per_minute),
  );
  $("tutor-warnings").replaceChildren(...warnings.map((each) => make("p", {}, sentence(each))));
  $("tutor-result").hidden = false;
}

async function followMicrophone(onLevel) {
  if (!$("passage-text").reportValidity()) return;
  const [source, chunks] = [text(), []];
  const onAudio = (samples) => {
    chunks.push(samples);
    onLevel(samples);
  };
  const onResult = (result) => showResult(result, source, fromSamples(chunks, live.sampleRate));
  const live = await client.follow(source, chosenOptions(), { ...marker(), onAudio, onResult });
  return live;
}

async function followSample() {
  if (!$("passage-text").reportValidity()) return;
  const [source, sound] = [text(), await decode(await sample())];
  const reading = await client.reading(source, { ...chosenOptions(), ...STREAMED }, marker());
  showResult(await streamAloud(sound, reading), source, sound);
}

async function assessFile([file]) {
  if (!$("passage-text").reportValidity()) return;
  const source = text();
  const asking = client.assess(file, source, chosenOptions());
  const [result, sound] = await Promise.all([asking, decode(file)]);
  showResult(result, source, sound);
}

export function setUpTutor() {
  recordButton($("tutor-record"), { start: followMicrophone });
  onPress("tutor-sample", followSample);
  onFiles("tutor-file", assessFile);
}
