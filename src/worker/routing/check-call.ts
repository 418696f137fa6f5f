// What code can tell about a capable model's call, before and after it is written.
import { isDeepStrictEqual } from "node:util";
import { formsOf } from "../../shared/json-schema/flatten.js";
import { isJsonObject, propertiesOf } from "../../shared/json-schema/json-schema.js";
import type { Call } from "../../shared/run/step.js";
import { numbersIn } from "../../shared/text/numbers.js";
import { isFunctionWord, keywordOf, spellOut, type Word, wordsOf } from "../../shared/text/words.js";
import { sourceOf } from "../prompt/transcript.js";
import { convertAsWritten } from "../toolkit/as-written.js";
import { todayFor } from "../toolkit/dates.js";
import type { RouteContext } from "./ask.js";
import { MAX_CLUE_LENGTH } from "./clues.js";
import type { Profile } from "./profile.js";
import type { RouteRequest } from "./router.js";
import { clauseLeftUndone } from "./score-tools.js";

/** What is left of the confidence in a call that has a doubt, which is below any usual threshold. */
const DOUBTED = 0.25;
/** A path, a file or an address that something is to go to. */
const TARGET =
  /(?<=\b(?:to|into|as|at|e?mail|send) ["'`]?)(?:\/\w[\w/-]*|[\w.+-]+@[\w-]+(?:\.[\w-]+)+|[\w/-]+\.(?:txt|md|csv|jsonl?|parquet|xlsx|pdf|html)\b)/gi;

/** Bounds the work done on the event loop. Of a longer source, no value can be said to be missing. */
const MAX_SOURCE_LENGTH = 20_000;
const PLACEHOLDER =
  /^\s*(<.*>|\[.*\]|\{[^{].*\}|your[ _-].*|unknown|n\/a|none|null|string|x{3,}|\.{3}|\?*)\s*$/i;

export function hintsFor({ query, askedAt = new Date() }: RouteRequest): string[] {
  return todayFor(query.slice(0, MAX_CLUE_LENGTH), askedAt);
}

export function weighDoubts(call: Call): Call {
  return call.doubts ? { ...call, confidence: (call.confidence ?? 0) * DOUBTED } : call;
}

/** Converts the values that were written as the source has them, and names what speaks against the call. */
export async function checkCall(written: Call, profile: Profile, routing: RouteContext): Promise<Call> {
  const { request } = routing;
  const { aim = "call", askedAt: now = new Date() } = request;
  const source = sourceOf(request);
  const isText = profile.form !== undefined;
  const call = isText ? written : withBacking(written, profile, source);
  const { input, ambiguities } = isText
    ? { input: call.input, ambiguities: new Map<string, string>() }
    : convertAsWritten(call.input, profile.schema, { source, now });
  // An output is often worked out, as a count or a summary is.
  const missing =
    isText || aim === "output" || profile.tool.planning ? [] : missingFields(call.input, profile, source);
  const doubts = [
    ...(call.doubts ?? []),
    ...missing.map((name) => `The request gives no value for ${JSON.stringify(name)}.`),
    ...ambiguities.values(),
    ...(await leftUndone(call, profile, routing)),
  ];
  const { more, ...rest } = call;
  const checked = { ...rest, input, ...(more && aim !== "call" && { more }) };
  if (doubts.length === 0) return checked;

  const doubted = [...missing, ...ambiguities.keys()].map((name) => [
    name,
    (call.fieldConfidence?.[name] ?? 1) * DOUBTED,
  ]);
  return {
    ...checked,
    ...(doubted.length > 0 && {
      fieldConfidence: { ...call.fieldConfidence, ...Object.fromEntries(doubted) },
    }),
    doubts,
    ...(missing.length > 0 && { missing }),
  };
}

/**
 * A model also wavers over which optional field to write next, and whether to spell out a default. So a default counts
 * as sure, and a value whose lines stand in the source word for word has half its doubt, in nats.
 */
function withBacking(call: Call, { schema }: Profile, source: string): Call {
  if (call.confidence === undefined || !call.fieldConfidence) return call;
  const said = source.toLowerCase();
  const isQuoted = (value: unknown) =>
    ["string", "number"].includes(typeof value) &&
    value !== "" &&
    String(value)
      .toLowerCase()
      .split("\n")
      .every((line) => said.includes(line));
  let { confidence } = call;
  const fields = Object.entries(call.fieldConfidence).map(([name, share]) => {
    const value = call.input[name];
    const isDefault =
      value !== undefined && isDeepStrictEqual(value, Object(propertiesOf(schema)[name]).default);
    const backed = isDefault ? 1 : isQuoted(value) ? Math.sqrt(share) : share;
    if (share > 0) confidence *= backed / share;
    return [name, backed];
  });
  return { ...call, confidence: Math.min(1, confidence), fieldConfidence: Object.fromEntries(fields) };
}

async function leftUndone(
  call: Call,
  { tool }: Profile,
  { request, profiles, similarity }: RouteContext,
): Promise<string[]> {
  const { aim = "call", query, steps = [] } = request;
  if (aim === "call" && call.more) return ["The request asks for more calls than the run may make."];
  if (aim === "step" || aim === "output" || call.more) return [];
  const calls = [...steps.map((step) => step.call), call];
  // A plan repeats the request as its goal.
  const inputs = JSON.stringify(
    calls.map(({ input }) => (tool.planning ? tool.planning.stepsIn(input) : input)),
  ).toLowerCase();
  const unused = query
    .slice(0, MAX_CLUE_LENGTH)
    .match(TARGET)
    ?.find((target) => !inputs.includes(target.toLowerCase()));
  if (unused) return [`The request names ${unused}, which no call uses, so a part of it may be left undone.`];
  if (tool.role === "composite") return [];
  const called = calls.map((each) => each.tool);
  const clause = await clauseLeftUndone(query.slice(0, MAX_CLUE_LENGTH), called, profiles, similarity);
  return clause ? [`This part of the request seems left undone: ${JSON.stringify(clause)}.`] : [];
}

/**
 * The required fields whose values rest on nothing that the model was given. A value may well be reworded, so any
 * word in common counts, and so do an abbreviation and a number that no other field explains.
 */
function missingFields(input: Record<string, unknown>, profile: Profile, source: string): string[] {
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
