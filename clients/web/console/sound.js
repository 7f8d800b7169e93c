// The sample recording, and decoding and playing in the browser.

export const SAMPLE_RATE = 16000;

let context;
let playing;

export async function sample() {
  const response = await fetch(new URL("sample.wav", import.meta.url));
  return response.blob();
}

/** A Blob as an AudioBuffer, or null: the server reads formats that browsers do not. */
export async function decode(blob) {
  const decoder = new OfflineAudioContext(1, 1, SAMPLE_RATE);
  return decoder.decodeAudioData(await blob.arrayBuffer()).catch(() => null);
}

/** Play from `start` to `end` seconds, in place of whatever is playing. */
export function play(buffer, start = 0, end = buffer.duration) {
  hush();
  context ??= new AudioContext();
  context.resume();
  playing = new AudioBufferSourceNode(context, { buffer });
  playing.connect(context.destination);
  playing.start(0, start, end - start);
}

export function hush() {
  playing?.stop();
}
