// The options that Listen, Verify and Tutor share.

import { $ } from "./dom.js";
import { client } from "./server.js";

let models = [];

/** Replace a menu's choices, keeping its default and, if it is still there, what was chosen. */
function offer(menu, names) {
  const chosen = menu.value;
  const kept = [...menu.options].filter((option) => !option.value);
  menu.replaceChildren(...kept, ...names.map((name) => new Option(name, name)));
  menu.selectedIndex = names.includes(chosen) ? kept.length + names.indexOf(chosen) : 0;
}

function offerScorers() {
  offer($("scorer"), models[$("model").selectedIndex].scorers);
}

export async function loadModels() {
  models = await client.list("/v1/models");
  offer(
    $("model"),
    models.map((model) => model.name),
  );
  $("model").parentElement.hidden = models.length === 1;
  $("model").onchange = offerScorers;
  offerScorers();
}

export async function loadSpeakers() {
  const names = (await client.list("/v1/speakers")).map((speaker) => speaker.id);
  offer($("speaker"), names);
  $("names").replaceChildren(...names.map((name) => new Option(name, name)));
}

export function chooseSpeaker(name) {
  const menu = $("speaker");
  if (![...menu.options].some((option) => option.value === name)) menu.add(new Option(name, name));
  menu.value = name;
}

export function chosenOptions() {
  const chosen = ["model", "speaker", "scorer"].map((name) => [name, $(name).value]);
  return Object.fromEntries(chosen.filter(([, value]) => value));
}
