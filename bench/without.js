// Turns one of errand's techniques off in a worker's process, by changing a line of the built code as it is loaded.
import { register } from "node:module";

/** For each technique: a file under dist/worker, a text that it holds once, and what stands there instead. */
export const CHANGES = {
  "forced-text": [
    ["model/llama/fork.js", "if (!dictates)", "if (true)"],
    ["model/llama/chat-model.js", "speculates: sequence.rewindsCheaply", "speculates: false"],
  ],
  speculation: [["model/llama/chat-model.js", "speculates: sequence.rewindsCheaply", "speculates: false"]],
  "shared-batches": [["model/llama/chat-model.js", "{ length: totalSequences }", "{ length: 1 }"]],
  "prefix-reuse": [["model/llama/chat-model.js", "(isSeeded ?", "(true ?"]],
  "prefix-affinity": [["model/llama/chat-model.js", "(sequence) => sequence.held(tokens)", "() => 0"]],
  ranking: [["routing/score-tools.js", "(score - best) * NATS_PER_SCORE", "0"]],
  examples: [["prompt/opening.js", "if (!nearest)", "if (true)"]],
  "value-bias": [["routing/ask.js", "needsValueBias(leader, model)", "false"]],
  // The rest are what a capable model gets.
  "second-tries": [["routing/write-text.js", "MAX_OTHER_TRIES = 2", "MAX_OTHER_TRIES = 0"]],
  demonstrations: [
    ["prompt/opening.js", "isCapable ? conductOf(format, aim) : forms()", "[]"],
    ["prompt/text-prompt.js", "form.demonstrations ?? []", "[]"],
  ],
  "ranking-bonus": [["routing/ask.js", "capableBonus(bonus, profile, leader, routing)", "0"]],
};

/** Call it before the worker's code is imported. */
export function switchOff(technique) {
  if (technique) register(import.meta.url, { data: technique });
}

/** Throws where the code has moved on, since the benchmark would otherwise measure nothing. */
export function changed(source, [file, text, replacement]) {
  const parts = source.split(text);
  if (parts.length !== 2)
    throw new Error(
      `${file} has "${text}" ${parts.length - 1} times, and not once: update bench/without.js.`,
    );
  return parts.join(replacement);
}

// The hooks that `register` looks for.
let changes = [];

export function initialize(technique) {
  changes = CHANGES[technique];
}

export async function load(url, context, nextLoad) {
  const loaded = await nextLoad(url, context);
  const own = changes.filter(([file]) => url.endsWith(`/dist/worker/${file}`));
  return own.length === 0 ? loaded : { ...loaded, source: own.reduce(changed, String(loaded.source)) };
}
