import { formsOf } from "../../shared/json-schema/forms.js";
import { isJsonObject, propertiesOf } from "../../shared/json-schema/json-schema.js";
import { numbersIn } from "../../shared/text/numbers.js";
import { isFunctionWord, keywordOf, spellOut, type Word, wordsOf } from "../../shared/text/words.js";
import type { Profile } from "./profile.js";

/** Bounds the work done on the event loop. Of a longer source, no value can be said to be missing. */
const MAX_SOURCE_LENGTH = 20_000;
const PLACEHOLDER =
  /^\s*(<.*>|\[.*\]|\{[^{].*\}|your[ _-].*|unknown|n\/a|none|null|string|x{3,}|\.{3}|\?*)\s*$/i;

/**
 * The required fields whose values rest on nothing that the model was given. A value may well be reworded, so any
 * word in common counts, and so do an abbreviation and a number that no other field explains.
 */
export function missingFields(input: Record<string, unknown>, profile: Profile, source: string): string[] {
  if (source.length > MAX_SOURCE_LENGTH) return [];
  const words = wordsOf(`${source}\n${spellOut(source)}`);
  const said = new Set(words.map(keywordOf));
  const telltales = words.filter((word) => !isFunctionWord(word));
  const initials = telltales.map(({ folded }) => folded.charAt(0)).join("");
  const numbers = numbersIn(source).map(({ value }) => Math.abs(value));
  const written = numbersIn(JSON.stringify(input)).map(({ value }) => Math.abs(value));
  const hasSpareNumber = numbers.some((number) => !written.includes(number));

  const isGiven = (value: unknown, name: string): boolean => {
    if (typeof value === "number")
      return numbers.includes(Math.abs(value)) || hasSpareNumber || (value === 1 && said.has("a"));
    if (typeof value === "object" && value !== null) {
      const parts = Object.values(value);
      return parts.length === 0 || parts.some((part) => isGiven(part, name));
    }
    if (typeof value !== "string" || value.includes("{{")) return true;
    if (PLACEHOLDER.test(value) && !(value.trim() && source.includes(value))) return false;
    // "order_id" for an order's id repeats the field's name, which the request uses too.
    const own = new Set(wordsOf(spellOut(name)).map(keywordOf));
    const parts = wordsOf(spellOut(value)).filter((word) => !own.has(keywordOf(word)));
    if (parts.length === 0) return source.includes(value) && !own.has(value);
    const telling = parts.some((word) => !isFunctionWord(word))
      ? parts.filter((word) => !isFunctionWord(word))
      : parts;
    return telling.some(
      (word) =>
        said.has(keywordOf(word)) ||
        numbers.includes(Number(word.text)) ||
        isShortFor(word, telltales, initials),
    );
  };

  const [form] = formsOf(profile.schema);
  return profile.fields
    .filter(({ name, required, known, unspoken }) => {
      const [value, property] = [input[name], form && propertiesOf(form)[name]];
      const isChosen = formsOf(profile.schema, property).some(
        (each) => each.enum || "const" in each || each.contentMediaType,
      );
      const isUsual = value === unspoken || (isJsonObject(property) && value === property.default);
      const isMentioned = known.some((values) =>
        values.mentionsIn(source, words).some((mention) => mention.value === value),
      );
      return required && !isChosen && !isUsual && !isMentioned && !isGiven(value, name);
    })
    .map(({ name }) => name);
}

/** As EUR is for "euros" and NYC for "New York City", or the other way round. */
function isShortFor({ folded, text }: Word, words: readonly Word[], initials: string): boolean {
  if (folded.length < 2 || /\d/.test(folded)) return false;
  const isCode = folded.length <= 3 || text === text.toUpperCase();
  const sharesStart = ({ folded: other }: Word) =>
    isCode
      ? other.startsWith(folded.slice(0, 3))
      : other.length > 3 && other.slice(0, 4) === folded.slice(0, 4);
  return words.some(sharesStart) || (isCode && folded.length > 2 && initials.includes(folded));
}
