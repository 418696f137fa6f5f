// What code can tell about a capable model's call, before and after it is written.
import { isDeepStrictEqual } from "node:util";
import { propertiesOf } from "../../shared/json-schema/json-schema.js";
import type { Call } from "../../shared/run/step.js";
import { convertAsWritten } from "../prompt/as-written.js";
import { todayFor } from "../prompt/dates.js";
import { sourceOf } from "../prompt/transcript.js";
import type { Asking } from "./ask.js";
import { MAX_CLUE_LENGTH } from "./clues.js";
import { missingFields } from "./missing.js";
import type { Profile } from "./profile.js";
import type { RouteRequest } from "./router.js";
import { clauseLeftUndone } from "./score-tools.js";

/** What is left of the confidence in a call that has a doubt, which is below any usual threshold. */
const DOUBTED = 0.25;
/** A path, a file or an address that something is to go to. */
const TARGET =
  /(?<=\b(?:to|into|as|at|e?mail|send) ["'`]?)(?:\/\w[\w/-]*|[\w.+-]+@[\w-]+(?:\.[\w-]+)+|[\w/-]+\.(?:txt|md|csv|jsonl?|parquet|xlsx|pdf|html)\b)/gi;

export function hintsFor({ query, askedAt = new Date() }: RouteRequest): string[] {
  return todayFor(query.slice(0, MAX_CLUE_LENGTH), askedAt);
}

export function weighDoubts(call: Call): Call {
  return call.doubts ? { ...call, confidence: (call.confidence ?? 1) * DOUBTED } : call;
}

/** Converts the values that were written as the source has them, and names what speaks against the call. */
export async function checkCall(written: Call, profile: Profile, asking: Asking): Promise<Call> {
  const { request } = asking;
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
    ...(await leftUndone(call, profile, asking)),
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
  { request, profiles, similarity }: Asking,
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
