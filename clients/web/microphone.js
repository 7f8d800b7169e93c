import { VoxfitError } from "./errors.js";

// The browser's clean-up is made for human ears. The recogniser does its own.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const LAST_CHUNK_WAIT_MS = 1000;

const PROBLEMS = {
  NotAllowedError: "the microphone is blocked; allow it in the browser's settings for this site",
  NotFoundError: "no microphone was found; connect one, or use a file",
  NotReadableError: "the microphone cannot be read; close other programs that use it",
};

/** Mono sound at the device's own rate: the server resamples. */
export class Microphone {
  #media;
  #context;
  #capture = null;
  #drained = null;
  #closed = null;

  /** Call this from a click or a key press, or the browser may keep the sound off. */
  static async open() {
    if (!navigator.mediaDevices) {
      const message = "browsers offer the microphone only to HTTPS pages and localhost";
      throw new VoxfitError({ code: "no_microphone", message });
    }
    const context = new AudioContext();
    try {
      await context.audioWorklet.addModule(new URL("capture-worklet.js", import.meta.url));
      const media = await navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
      context.resume();
      return new Microphone(media, context);
    } catch (error) {
      context.close();
      const message = PROBLEMS[error.name] ?? `the microphone did not open: ${error.message}`;
      throw new VoxfitError({ code: "no_microphone", message });
    }
  }

  constructor(media, context) {
    this.#media = media;
    this.#context = context;
    this.sampleRate = context.sampleRate;
  }

  /** Call `onAudio` with an Int16Array about twenty times a second. */
  start(onAudio) {
    this.#capture = new AudioWorkletNode(this.#context, "voxfit-capture", {
      numberOfOutputs: 0,
      channelCount: 1,
      channelCountMode: "explicit",
    });
    this.#drained = new Promise((resolve) => {
      this.#capture.port.onmessage = ({ data }) => (data ? onAudio(data) : resolve());
    });
    this.#context.createMediaStreamSource(this.#media).connect(this.#capture);
  }

  /** Deliver the last samples, and release the device. */
  close() {
    return (this.#closed ??= this.#close());
  }

  async #close() {
    for (const track of this.#media.getTracks()) track.stop();
    this.#capture?.port.postMessage("stop");
    // A suspended context, as on a locked phone, would never answer.
    const patience = new Promise((resolve) => setTimeout(resolve, LAST_CHUNK_WAIT_MS));
    await Promise.race([this.#drained, patience]);
    await this.#context.close();
  }
}

/** Start recording. The result's `stop()` gives a WAV Blob. */
export async function record({ onAudio } = {}) {
  const microphone = await Microphone.open();
  const chunks = [];
  microphone.start((samples) => {
    chunks.push(samples);
    onAudio?.(samples);
  });
  return {
    async stop() {
      await microphone.close();
      return toWav(chunks, microphone.sampleRate);
    },
  };
}

function toWav(chunks, sampleRate) {
  const bytes = chunks.reduce((sum, chunk) => sum + chunk.byteLength, 0);
  const u32 = (...values) => Uint32Array.from(values);
  const u16 = (...values) => Uint16Array.from(values);
  const format = [u16(1, 1), u32(sampleRate, 2 * sampleRate), u16(2, 16)]; // mono, 16-bit PCM
  const header = ["RIFF", u32(36 + bytes), "WAVEfmt ", u32(16), ...format, "data", u32(bytes)];
  return new Blob([...header, ...chunks], { type: "audio/wav" });
}
