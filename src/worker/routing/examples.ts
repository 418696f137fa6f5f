import { wordsOf } from "../../shared/text/words.js";
import type { Similarity } from "../model/similarity.js";
import type { Example } from "../toolkit/tool.js";
import type { Clues } from "./clues.js";
import { type Field, type Profile, patternOf } from "./profile.js";

const MAX_CHOSEN_EXAMPLES = 3;

/**
 * The examples most like the request, of those that it would not be shown anyway. Where examples differ in kind,
 * the nearest of all is shown again. The nearest comes last, because a model follows the last example most.
 */
export async function nearestExamples(
  { examples, standing, isVaried, patterns, fields }: Profile,
  clues: Clues,
  similarity: Similarity | undefined,
): Promise<Example[]> {
  const repeatsNearest = isVaried && examples.length > 1;
  if (examples.length === standing && !repeatsNearest) return [];
  const text = patternOf(clues.text, fields);
  const [closeness = patterns.map((pattern) => sharedWords(text, pattern))] =
    (await similarity?.measure([{ text, phrases: patterns }])) ?? [];
  return examples
    .map((example, index) => ({ example, index, closeness: closeness[index] ?? 0 }))
    .sort((left, right) => right.closeness - left.closeness)
    .filter(({ index }, rank) => index >= standing || (rank === 0 && repeatsNearest))
    .slice(0, MAX_CHOSEN_EXAMPLES)
    .map(({ example }) => (isVaried ? onSameSubject(example, fields, clues) : example))
    .reverse();
}

function sharedWords(left: string, right: string): number {
  const words = new Set(wordsOf(left).map(({ folded }) => folded));
  const others = wordsOf(right);
  return others.filter(({ folded }) => words.has(folded)).length / Math.max(1, others.length);
}

/** An example about one known value, such as a table, made to be about the one that the request names. */
function onSameSubject(example: Example, fields: readonly Field[], clues: Clues): Example {
  const words = wordsOf(example.query);
  const subjects = fields.flatMap((field) =>
    field.known.flatMap((known) =>
      known.mentionsIn(example.query, words).map(({ value }) => ({ known, value })),
    ),
  );
  const [subject] = subjects;
  const wanted = subject && clues.mentions(subject.known)[0]?.value;
  // Two values may depend on each other, and one with punctuation may need quoting where it lands.
  if (!subject || !wanted || subjects.some(({ value }) => value !== subject.value)) return example;
  if (!/^\w+$/.test(subject.value + wanted)) return example;
  const pattern = new RegExp(`\\b${subject.value}\\b`, "g");
  const swap = <Value>(value: Value) => (typeof value === "string" ? value.replace(pattern, wanted) : value);
  const input = Object.fromEntries(Object.entries(example.input).map(([name, value]) => [name, swap(value)]));
  return swap(example.query) === example.query ? example : { query: swap(example.query), input };
}
