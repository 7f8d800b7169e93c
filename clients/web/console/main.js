// The console's start: its tabs, and the first questions to the server.

import { $, showProblem } from "./dom.js";
import { setUpEnrol } from "./enrol.js";
import { setUpListen } from "./listen.js";
import { loadModels, loadSpeakers } from "./options.js";
import { setUpTutor } from "./tutor.js";
import { setUpVerify } from "./verify.js";

const TABS = ["listen", "verify", "tutor", "enrol"];
const RETRY_MS = 3000;

function show(name) {
  for (const tab of TABS) {
    const chosen = tab === name;
    if (!chosen && !$(tab).hidden) $(tab).dispatchEvent(new Event("leave"));
    $(tab).hidden = !chosen;
    $(`${tab}-tab`).setAttribute("aria-selected", chosen);
    $(`${tab}-tab`).tabIndex = chosen ? 0 : -1;
  }
  $("options").hidden = name === "enrol";
  for (const id of ["speaker", "scorer"]) $(id).parentElement.hidden = name === "tutor";
  $("phrases-field").hidden = name !== "listen";
}

function open(name) {
  history.replaceState(null, "", `#/${name}`);
  showProblem(null);
  show(name);
  $(`${name}-tab`).focus();
}

function setUpTabs() {
  TABS.forEach((name, index) => {
    const moves = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: -1 };
    $(`${name}-tab`).onclick = () => open(name);
    $(`${name}-tab`).onkeydown = (event) => {
      if (!(event.key in moves)) return;
      event.preventDefault();
      open(TABS.at(moves[event.key] % TABS.length));
    };
  });
  const showAddressed = () => show(TABS.find((name) => location.hash === `#/${name}`) ?? TABS[0]);
  addEventListener("hashchange", showAddressed);
  showAddressed();
}

function showConnection(textContent, className) {
  Object.assign($("connection"), { textContent, className });
}

async function connect() {
  try {
    await loadModels(); // The server holds this request while its models load.
    showConnection("Ready", "ok");
    await loadSpeakers().catch(showProblem);
  } catch (error) {
    if (error.status === 401) return showConnection("Reload to give a key", "failed");
    showConnection(error.code === "not_ready" ? "Loading models…" : "Not connected", "weak");
    setTimeout(connect, RETRY_MS);
  }
}

$("problem").querySelector("button").onclick = () => showProblem(null);
setUpTabs();
setUpListen();
setUpVerify();
setUpTutor();
setUpEnrol();
connect();
