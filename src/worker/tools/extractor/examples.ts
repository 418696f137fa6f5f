// What a document that a person reviewed teaches about another like it.
import { formatJson } from "../../../shared/json.js";
import { type ExtractionExample, MAX_EXAMPLE_LENGTH } from "../../../shared/run/extracted.js";
import { isFunctionWord, wordsOf } from "../../../shared/text/words.js";
import { linesAround } from "./document.js";
import { Passage } from "./passage.js";
import type { ObjectShape } from "./shape.js";
import { readValue, type Setting } from "./values.js";

/** Where a letterhead stands. */
const HEAD_LENGTH = 250;
const MIN_LIKENESS = 0.6;
const MAX_LESSONS = 6;
const MAX_LESSON_LENGTH = 100;

function headWords(text: string): Set<string> {
  const words = wordsOf(text.slice(0, HEAD_LENGTH)).filter(
    (word) => !isFunctionWord(word) && !/\d/.test(word.text),
  );
  return new Set(words.map(({ folded }) => folded));
}

/** Of two that are as alike, the later. */
export function likestExample(examples: ExtractionExample[], text: string): ExtractionExample | undefined {
  const own = headWords(text);
  let [best, least]: [ExtractionExample | undefined, number] = [undefined, MIN_LIKENESS];
  for (const example of examples) {
    const words = headWords(example.text);
    const likeness = (2 * [...words].filter((word) => own.has(word)).length) / (words.size + own.size);
    if (likeness >= least) [best, least] = [example, likeness];
  }
  return best;
}

/**
 * Names the words that a value stood after, or else a name that this passage has too. So it holds no value of the
 * other document's own, such as its total, for the model to copy.
 */
export function hintFrom(
  example: ExtractionExample,
  { fields }: ObjectShape,
  setting: Setting,
): string | undefined {
  const text = example.text.slice(0, MAX_EXAMPLE_LENGTH);
  const document = { name: "", text, pageOffsets: [0] };
  const theirs = {
    ...setting,
    document,
    passage: new Passage(document, { start: 0, end: text.length }, setting.now),
  };
  const isHere = (words: string) =>
    words.length <= MAX_LESSON_LENGTH && setting.passage.find(words).length > 0;

  const lessons = [...fields].flatMap(([name, shape]) => {
    const value = Object.hasOwn(example.output, name) ? example.output[name] : null;
    const { places } = readValue(value, shape, theirs);
    const labels = places.map((span) => text.slice(linesAround(text, span).start, span.start));
    const label = labels
      .map((before) => /\p{L}{3}[^\d]*$/u.exec(before)?.[0].trim() ?? "")
      .find((one) => one && isHere(one));
    if (label) return `the ${name} stood after ${formatJson(label)}`;
    const isName =
      shape.kind === "text" && typeof value === "string" && /\p{L}{3}/u.test(value) && isHere(value);
    return isName ? `the ${name} was ${formatJson(value)}` : [];
  });
  return lessons.length > 0
    ? `In a document like it, ${lessons.slice(0, MAX_LESSONS).join(", and ")}.`
    : undefined;
}
