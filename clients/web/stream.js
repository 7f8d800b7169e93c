import { connectionError, VoxfitError } from "./errors.js";

/** A live recognition or assessment. `Client.stream` and `Client.reading` make one. */
export class Stream {
  #socket;

  /** Resolves once the server has accepted the options. */
  ready;
  /** Resolves with `{duration}` after the last final, or with the assessment, and rejects on any error. */
  done;

  constructor(url, options, { onReady, onWord, onResult, onPartial, onFinal, onDtmf, onWarning }) {
    const socket = (this.#socket = new WebSocket(url));
    let accepted;
    const acceptance = new Promise((resolve) => (accepted = resolve));
    this.done = new Promise((resolve, reject) => {
      socket.onopen = () => socket.send(JSON.stringify({ ...options, type: "start" }));
      socket.onclose = ({ code }) => reject(connectionError(`the stream closed with code ${code}`));
      socket.onmessage = ({ data }) => {
        const { type, ...message } = JSON.parse(data);
        if (type === "ready") accepted(onReady?.(message));
        else if (type === "word") onWord?.(message);
        else if (type === "result") onResult?.(message);
        else if (type === "partial") onPartial?.(message.text);
        else if (type === "final") onFinal?.(message);
        else if (type === "warning") onWarning?.(message.message);
        else if (type === "dtmf") onDtmf?.(message);
        else if (type === "done") resolve(message);
        else if (type === "error") reject(new VoxfitError(message.error));
        if (type === "result" && message.complete) resolve(message);
      };
    });
    this.ready = Promise.race([acceptance, this.done]);
  }

  /** Send audio as a typed array, an ArrayBuffer or a Blob, cut anywhere. */
  send(audio) {
    this.#write(audio);
  }

  /** Change the task. Audio since the end of the last final is decoded again. */
  configure(options = {}) {
    this.#write(JSON.stringify({ ...options, type: "configure" }));
  }

  /** Force a final. The stream goes on. */
  flush() {
    this.#write('{"type": "flush"}');
  }

  /** No more audio will come. Returns `done`. */
  end() {
    this.#write('{"type": "end"}');
    return this.done;
  }

  #write(message) {
    // If the socket has closed, `done` tells why.
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(message);
  }
}
