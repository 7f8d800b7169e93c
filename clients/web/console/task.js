// What Listen listens for. Each kind of task keeps its own text.

import { $ } from "./dom.js";

const TASKS = {
  phrases: {
    label: "Phrase list",
    help: "One on each line. Anything else is rejected. Leave it empty for dictation.",
    isList: true,
    placeholder: "lights on\nlights off",
    text: "",
  },
  keywords: {
    label: "Keyword list",
    help: "One on each line. Each is shown as soon as it is said, and other speech is ignored.",
    isList: true,
    text: "computer\nthe weather",
  },
  grammar: {
    label: "Grammar text",
    help: "JSGF or SRGS, whose tags fill slots; or such as builtin:digits?length=4.",
    text: `public <Switch> =
  turn (on | off) {state} the
  (kitchen | hall) {room} light;`,
  },
  sentences: {
    label: "Template text",
    help: "Home Assistant’s YAML: intents, lists and expansion rules.",
    text: `intents:
  Switch:
    data:
    - sentences:
      - turn {state} the {room} light
lists:
  state: {values: [on, off]}
  room: {values: [kitchen, hall]}`,
  },
};

function showTask() {
  const { label, help, isList, placeholder = "", text } = TASKS[$("task").value];
  $("task-label").textContent = label;
  $("phrases-help").textContent = help;
  const look = isList ? { rows: 5, className: "" } : { rows: 9, className: "code" };
  Object.assign($("phrases"), { value: text, placeholder, ...look });
}

export function chosenTask() {
  const [name, text] = [$("task").value, $("phrases").value];
  const given = TASKS[name].isList ? text.split("\n").filter((line) => line.trim()) : text;
  const isDictation = name === "phrases" && !given.length;
  const switches = { numerals: $("numerals").checked, online_adaptation: $("online-adaptation").checked };
  return { ...switches, ...(isDictation ? {} : { [name]: given }) };
}

export function setUpTask() {
  $("phrases").oninput = () => (TASKS[$("task").value].text = $("phrases").value);
  $("task").onchange = showTask;
  showTask();
}
