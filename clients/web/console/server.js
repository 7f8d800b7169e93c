// The console's one client. It asks for a key only once the server has refused a request.

import { Client } from "../voxfit.js";
import { $, confirmed } from "./dom.js";

const STORED_KEY = "voxfit-key";

async function askForKey() {
  if (sessionStorage.getItem(STORED_KEY)) {
    $("key-note").textContent = "The server refused that key. Try another.";
  }
  const key = (await confirmed($("key-dialog"))) ? $("key").value.trim() : null;
  $("key").value = "";
  if (key) sessionStorage.setItem(STORED_KEY, key);
  return key;
}

// Relative to this file, so that the console also works under a proxy's path prefix.
const url = new URL("../..", import.meta.url);

export const client = new Client(url, { key: sessionStorage.getItem(STORED_KEY), askForKey });
