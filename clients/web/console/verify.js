// Verify: a sentence against a recording, word by word and phone by phone.

import { record } from "../voxfit.js";
import { $, make, onFiles, onPress, percent, sentence } from "./dom.js";
import { chosenOptions } from "./options.js";
import { recordButton } from "./record-button.js";
import { client } from "./server.js";
import { decode, play, sample } from "./sound.js";
import { waveform } from "./waveform.js";

const LEAST_PIXELS_PER_SECOND = 220;
const WEAK_PHONE = 0.2;
const STATUS_NAMES = { ok: "✓", mismatch: "misread", omitted: "left out", inserted: "added" };

let recording = null;

/** An odd phone in a word that passed is only a hint, and is not shown as a fault. */
function phoneStatus({ phone, heard, score }, word) {
  if (word.status === "inserted") return "inserted";
  if (heard === phone && score >= WEAK_PHONE) return "ok";
  return word.status === "ok" ? "weak" : "mismatch";
}

function phoneView(phone, word) {
  const label = phone.heard === phone.phone ? phone.phone : `${phone.phone}→${phone.heard}`;
  const title = `Score ${percent(phone.score)}`;
  return make("span", { className: phoneStatus(phone, word), title }, label);
}

function reveal(span) {
  $("timeline").scrollLeft = span ? span.offsetLeft - $("timeline").clientWidth / 3 : 0;
}

function wordView(word, span, sound) {
  const status = STATUS_NAMES[word.status];
  const button = make(
    "button",
    { className: word.status },
    make("b", {}, word.word || "…"),
    make("small", {}, word.status === "ok" ? `${status} ${percent(word.confidence)}` : status),
    make("span", { className: "phones" }, ...word.phones.map((phone) => phoneView(phone, word))),
  );
  button.onpointerenter = button.onfocus = () => span.classList.add("chosen");
  button.onpointerleave = button.onblur = () => span.classList.remove("chosen");
  button.onclick = () => {
    reveal(span);
    if (sound) play(sound, word.start, word.end);
  };
  return make("li", {}, button);
}

function showWords({ words, duration }, sound) {
  const placed = (className, { start, end }, text) => {
    const style = {
      left: percent(start / duration, 3),
      width: percent((end - start) / duration, 3),
    };
    return make("div", { className, style }, text);
  };
  const spans = words.map((word) => placed(`span ${word.status}`, word, word.word));
  const ticks = words.flatMap((word) =>
    word.phones.map((phone) => placed(`tick ${phoneStatus(phone, word)}`, phone)),
  );
  const style = { minWidth: `${duration * LEAST_PIXELS_PER_SECOND}px` };
  $("timeline").replaceChildren(
    make("div", { className: "track", style }, ...spans, ...ticks, sound && waveform(sound)),
  );
  $("checked-words").replaceChildren(...words.map((word, i) => wordView(word, spans[i], sound)));
  reveal(spans.find((span) => !span.matches(".ok")));
}

function showVerdict({ accepted, confidence, threshold, reason, warnings }) {
  const figures = `Confidence ${percent(confidence)}, where ${percent(threshold)} is needed`;
  const notes = [reason, ...warnings].filter(Boolean);
  $("verdict").className = accepted ? "ok" : "mismatch";
  $("verdict").replaceChildren(
    make("strong", {}, accepted ? "Accepted" : "Not accepted"),
    make("span", { className: "footnote" }, figures),
    ...notes.map((note) => make("p", { className: "footnote" }, sentence(note))),
  );
}

async function check(audio) {
  if (!$("claim").reportValidity()) return;
  recording = audio;
  $("verify-again").hidden = false;
  $("verdict").replaceChildren();
  const asking = client.verify(audio, $("claim").value, chosenOptions()).catch((error) => {
    $("judgement").hidden = true;
    throw error;
  });
  const [result, sound] = await Promise.all([asking, decode(audio)]);
  $("verify-hint").hidden = true;
  $("judgement").hidden = false;
  showVerdict(result);
  showWords(result, sound);
  return sound;
}

export function setUpVerify() {
  recordButton($("verify-record"), {
    start: (onAudio) => $("claim").reportValidity() && record({ onAudio }),
    finish: check,
  });
  onPress("verify-sample", async () => {
    const sound = await check(await sample());
    if (sound) play(sound);
  });
  onFiles("verify-file", ([file]) => check(file));
  onPress("verify-again", () => check(recording));
  $("claim").addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    if (recording) $("verify-again").click();
    else $("verify-record").focus();
  });
}
