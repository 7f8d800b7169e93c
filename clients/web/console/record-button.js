// The button that turns the microphone on and off, and shows its level.

import { attempt, showProblem } from "./dom.js";
import { hush } from "./sound.js";

const QUIETEST_DECIBELS = -50;

function level(samples) {
  const peak = samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 1) / 32768;
  return Math.max(0, 1 - (20 * Math.log10(peak)) / QUIETEST_DECIBELS);
}

/**
 * `start(onAudio)` gives something with `stop()` and perhaps `done`, or nothing to stay off.
 * `finish` gets what `stop` gave. The other buttons of the row are disabled meanwhile.
 */
export function recordButton(button, { start, finish }) {
  const label = button.textContent;
  const panel = button.closest("[role=tabpanel]");
  let live = null;
  let resting = [];

  function show(recording) {
    live = recording;
    button.textContent = live ? "Stop" : label;
    button.classList.toggle("live", Boolean(live));
    button.style.removeProperty("--level");
    if (live) resting = [...button.parentElement.querySelectorAll("button:enabled:not(.record)")];
    for (const other of resting) other.disabled = Boolean(live);
  }

  async function turnOn() {
    hush();
    const recording = await start((samples) => {
      if (live) button.style.setProperty("--level", level(samples));
    });
    if (!recording) return;
    show(recording);
    recording.done?.catch((error) => {
      if (live === recording) show(null);
      showProblem(error);
    });
    if (panel.hidden) await turnOff();
  }

  async function turnOff() {
    const recording = live;
    show(null);
    const result = await recording.stop();
    await finish?.(result);
  }

  button.addEventListener("click", () => attempt(button, live ? turnOff : turnOn));
  // The microphone is never left on behind a hidden button.
  panel.addEventListener("leave", () => live && attempt(button, turnOff));
}
