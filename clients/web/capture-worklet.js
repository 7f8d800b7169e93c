// Runs on the audio thread, and posts the microphone's sound as chunks of 16-bit samples.
// Any message stops it: it posts what is left, and then null.

const CHUNK_SECONDS = 0.05;

class Capture extends AudioWorkletProcessor {
  #chunk = new Int16Array(Math.round(sampleRate * CHUNK_SECONDS));
  #filled = 0;
  #running = true;

  constructor() {
    super();
    this.port.onmessage = () => {
      this.#running = false;
      this.#post();
      this.port.postMessage(null);
    };
  }

  process([[samples = []]]) {
    if (!this.#running) return false;
    for (const sample of samples) {
      this.#chunk[this.#filled++] = Math.round(32767 * Math.max(-1, Math.min(1, sample)));
      if (this.#filled === this.#chunk.length) this.#post();
    }
    return true;
  }

  #post() {
    if (this.#filled) this.port.postMessage(this.#chunk.slice(0, this.#filled));
    this.#filled = 0;
  }
}

registerProcessor("voxfit-capture", Capture);
