// The sample recording, and decoding and playing in the browser.

const SAMPLE_RATE = 16000;
const CHUNK_SECONDS = 0.1;

/** The format of what `streamAloud` sends. */
export const STREAMED = { sample_rate: SAMPLE_RATE, encoding: "pcm_f32le" };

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

/** A microphone's Int16Arrays as an AudioBuffer, or null if there are none. */
export function fromSamples(chunks, sampleRate) {
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  if (!length) return null;
  const buffer = new AudioBuffer({ length, sampleRate });
  const samples = buffer.getChannelData(0);
  let at = 0;
  for (const chunk of chunks) for (const sample of chunk) samples[at++] = sample / 32768;
  return buffer;
}

/** Play a decoded sound, send it to `stream` at the same pace, and end the stream. */
export async function streamAloud(sound, stream) {
  const samples = sound.getChannelData(0);
  const size = CHUNK_SECONDS * SAMPLE_RATE;
  play(sound);
  for (let start = 0; start < samples.length; start += size) {
    stream.send(samples.subarray(start, start + size));
    await new Promise((resolve) => setTimeout(resolve, 1000 * CHUNK_SECONDS));
  }
  return stream.end();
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
