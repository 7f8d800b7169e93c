// An adaptation job's state and result.

import { $, count, make, percent, sentence, setText } from "./dom.js";

let shown = null;

export const isActive = (job) => job?.state === "queued" || job?.state === "running";

function describe(job) {
  switch (job?.state) {
    case undefined:
      return "There is none until some sentences are read.";
    case "queued":
      return job.automatic ? "Adaptation will start when you pause." : "Waiting to adapt…";
    case "running":
      return job.stage ? `Adapting: ${job.stage}…` : "Adapting…";
    case "succeeded":
      return job.result.published
        ? `Adapted, as profile ${job.result.profile}.`
        : sentence(`nothing was changed: ${job.result.reason}`);
    case "failed":
      return sentence(`adaptation failed: ${job.error.message}`);
    default:
      return "Adaptation was cancelled.";
  }
}

function errorRates({ before, after, published, reason, stages = [] }) {
  if (!before || !after) return [];
  const worst = Math.max(before.error_rate, after.error_rate) || 1;
  const figure = (name, rate) => {
    const bar = make("i", { style: { width: percent(rate / worst) } });
    return make("p", { className: "figure" }, name, make("b", {}, percent(rate, 1)), bar);
  };
  return [
    figure("Errors before", before.error_rate),
    figure("Errors after", after.error_rate),
    make("p", { className: "footnote" }, "Measured on recordings held back from adaptation."),
    ...(published && stages.length
      ? [make("p", { className: "footnote" }, `The methods that won: ${stages.join(", ")}.`)]
      : []),
    // The rates alone may not show why, as when they are equal.
    ...(published ? [make("p", { className: "footnote" }, sentence(reason))] : []),
  ];
}

function setAside({ set_aside: recordings = [] }) {
  if (!recordings.length) return [];
  const summary = make("summary", {}, `${count(recordings.length, "recording")} set aside`);
  const reasons = recordings.map(({ reason }) => make("li", {}, sentence(reason)));
  return [make("details", { className: "footnote" }, summary, make("ul", {}, ...reasons))];
}

export function showJob(job) {
  setText($("job-state"), describe(job));
  $("job-progress").hidden = job?.state !== "running";
  $("job-progress").value = job?.progress ?? 0;
  const finished = job?.result ? job.id : null;
  if (finished === shown) return;
  shown = finished;
  $("job-result").replaceChildren(
    ...(finished ? [...errorRates(job.result), ...setAside(job.result)] : []),
  );
}
