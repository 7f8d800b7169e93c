// Small helpers for the page. Strings enter it only as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);

/** A new element. Children that are null, undefined or false are left out. */
export function make(tag, { style = {}, ...properties } = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  Object.assign(element.style, style);
  element.append(...children.filter(Boolean));
  return element;
}

/** Set text only if it differs, so that a screen reader does not say it again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export function clock(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/** The server's messages are lower-case clauses. */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.!?…]$/.test(text) ? "" : ".");
}

export function showProblem(error) {
  $("problem").hidden = !error;
  $("problem").firstElementChild.textContent = error ? sentence(error.message) : "";
}

/** Do `work` with `button` shown as busy, and show any error. A busy button ignores presses. */
export async function attempt(button, work) {
  if (button.getAttribute("aria-busy") === "true") return;
  showProblem(null);
  button.setAttribute("aria-busy", "true"); // Not disabled: that would lose the keyboard's place.
  try {
    await work();
  } catch (error) {
    showProblem(error);
  } finally {
    button.removeAttribute("aria-busy");
  }
}

export function onPress(id, work) {
  $(id).addEventListener("click", () => attempt($(id), work));
}

/** Make a button choose files, and pass them to `work`. */
export function onFiles(id, work, { multiple = false } = {}) {
  const input = make("input", { type: "file", multiple });
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = ""; // So that the same file can be chosen again.
    if (files.length) attempt($(id), () => work(files));
  });
  $(id).addEventListener("click", () => input.click());
}

/** Open a dialog, and tell whether it was closed by its "yes" button. */
export function confirmed(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}
