const SVG = "http://www.w3.org/2000/svg";
const BARS_PER_SECOND = 80;
const MOST_BARS = 6000;

/** An AudioBuffer as bars that stretch to any box, scaled to the loudest. */
export function waveform(buffer) {
  const samples = buffer.getChannelData(0);
  const bars = Math.min(MOST_BARS, Math.ceil(buffer.duration * BARS_PER_SECOND));
  const peaks = new Float32Array(bars);
  for (let index = 0; index < samples.length; index++) {
    const bar = Math.floor((index * bars) / samples.length);
    peaks[bar] = Math.max(peaks[bar], Math.abs(samples[index]));
  }
  const loudest = Math.max(0.01, ...peaks);
  const outlines = Array.from(peaks, (peak, bar) => {
    const reach = Math.max(0.015, peak / loudest);
    return `M${bar + 0.2} ${-reach}h0.6V${reach}h-0.6z`;
  });
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", `0 -1 ${bars} 2`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", outlines.join(""));
  return svg;
}
