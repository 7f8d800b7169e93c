// The JavaScript client of voxfit. Options and results are the API's own JSON objects.

import { connectionError, VoxfitError } from "./errors.js";
import { Microphone, record } from "./microphone.js";
import { Stream } from "./stream.js";

export { record, VoxfitError };

export class Client {
  #base;
  #key;
  #token;
  #askForKey;
  #asking = null;

  /**
   * @param {string | URL} [url] The server; by default the page's own origin.
   * @param {object} [access]
   * @param {string} [access.key] An API key.
   * @param {() => Promise<string>} [access.token] Gets a stream's token, for a page with no key.
   * @param {() => Promise<string | null>} [access.askForKey] Called after a 401; null gives up.
   */
  constructor(url = location.origin, { key, token, askForKey } = {}) {
    this.#base = new URL(String(url).replace(/\/?$/, "/"), globalThis.location?.href);
    this.#key = key;
    this.#token = token;
    this.#askForKey = askForKey;
  }

  /** Recognise a recording, given as a Blob or a File in any common container. */
  recognize(audio, options = {}) {
    return this.request("POST", "/v1/recognize", { body: form({ audio, options }) });
  }

  /** Judge whether a recording says `text`. */
  verify(audio, text, options = {}) {
    return this.request("POST", "/v1/verify", { body: form({ audio, text, options }) });
  }

  /** Grade how well `text` was read aloud. */
  assess(audio, text, options = {}) {
    return this.request("POST", "/v1/assess", { body: form({ audio, text, options }) });
  }

  /** Store a speaker's recording. The server adapts to the voice once uploads pause. */
  enrol(speaker, audio, text = null) {
    const path = `/v1/speakers/${encodeURIComponent(speaker)}/utterances`;
    return this.request("POST", path, { body: form({ audio, text }) });
  }

  /** Open a stream for audio of your own. `options` may also hold `sample_rate` and `encoding`. */
  stream(options = {}, handlers = {}) {
    return this.#open("v1/stream", options, handlers);
  }

  /** Recognise the microphone until `stop()` or an error. Both settle `done`. */
  listen(options = {}, handlers = {}) {
    return this.#openMicrophone("v1/stream", options, handlers);
  }

  /** Like `stream`, to assess a reading of `text`: `onReady`, `onWord`, and lastly `onResult`. */
  reading(text, options = {}, handlers = {}) {
    return this.#open("v1/assess", { ...options, text }, handlers);
  }

  /** Like `listen`, to assess a reading of `text`. `stop()` gives the assessment. */
  follow(text, options = {}, handlers = {}) {
    return this.#openMicrophone("v1/assess", { ...options, text }, handlers);
  }

  async #open(path, options, handlers) {
    const url = new URL(path, this.#base);
    url.protocol = url.protocol.replace("http", "ws");
    // A browser's WebSocket cannot send headers, and a key must not stand in a URL.
    if (this.#token) url.searchParams.set("token", await this.#token());
    else if (this.#key)
      url.searchParams.set("token", (await this.request("POST", "/v1/tokens")).token);
    const stream = new Stream(url, options, handlers);
    await stream.ready;
    return stream;
  }

  async #openMicrophone(path, options, { onAudio, ...handlers }) {
    const microphone = await Microphone.open();
    const release = () => microphone.close();
    try {
      const { sampleRate } = microphone;
      const stream = await this.#open(path, { ...options, sample_rate: sampleRate }, handlers);
      stream.done.then(release, release);
      microphone.start((samples) => {
        stream.send(samples);
        onAudio?.(samples);
      });
      return {
        sampleRate,
        done: stream.done,
        configure: (next) => stream.configure(next),
        stop: () => release().then(() => stream.end()),
      };
    } catch (error) {
      await release();
      throw error;
    }
  }

  /** Every item of a listing, such as "/v1/speakers", through all its pages. */
  async list(path, query = {}) {
    const items = [];
    let after = null;
    do {
      const page = await this.request("GET", path, { query: { ...query, after } });
      items.push(...page.items);
      after = page.next;
    } while (after);
    return items;
  }

  /** Call any route. `body` is FormData, a Blob, or an object to send as JSON. */
  async request(method, path, { query = {}, body } = {}) {
    const url = new URL(`./${path.replace(/^\//, "")}`, this.#base);
    for (const [name, value] of given(query)) url.searchParams.set(name, value);
    for (;;) {
      const key = this.#key;
      const response = await send(method, url, body, key);
      if (response.ok) return response.status === 204 ? null : response.json();
      if (response.status !== 401 || !(await this.#replaceKey(key))) throw await failure(response);
    }
  }

  /** Whether there is a new key to try. Requests that are refused together ask only once. */
  async #replaceKey(refused) {
    if (this.#key !== refused) return true;
    if (!this.#askForKey) return false;
    this.#asking ??= Promise.resolve(this.#askForKey()).finally(() => (this.#asking = null));
    const key = await this.#asking;
    if (key) this.#key = key;
    return Boolean(key) && key !== refused;
  }
}

function given(fields) {
  return Object.entries(fields).filter(([, value]) => value !== null && value !== undefined);
}

function form(fields) {
  const data = new FormData();
  for (const [name, value] of given(fields)) {
    data.set(
      name,
      typeof value === "string" || value instanceof Blob ? value : JSON.stringify(value),
    );
  }
  return data;
}

async function send(method, url, body, key) {
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  if (body && !(body instanceof FormData || body instanceof Blob)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  try {
    return await fetch(url, { method, headers, body });
  } catch {
    throw connectionError(`${url.host} did not answer`);
  }
}

async function failure(response) {
  const body = await response.json().catch(() => null); // A proxy's own errors are not JSON.
  const unexplained = { code: "http", message: `the server answered ${response.status}` };
  return new VoxfitError(body?.error ?? unexplained, response.status);
}
