// What a run is found by. A run matches a filter if it has each of the filter's terms, in Redis and in a history alike.
// Histories hold what `termsOf` gave, so a change to a term's spelling needs a new format of theirs.
import { hash } from "node:crypto";
import type { Run, RunFilter, Step, SubStep } from "../run.js";
import { withoutAccents, wordPattern } from "../text/words.js";
import { DEFAULT_TENANT } from "./request.js";
import type { RunRecord } from "./run-view.js";
import { NO_TOOL } from "./step.js";

const UNSPACED = "\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}\\p{sc=Thai}";
const WORD = new RegExp(`${wordPattern(UNSPACED, "")}|\\p{Extended_Pictographic}`, "gu");
const STARTS_UNSPACED = new RegExp(`^[${UNSPACED}]`, "u");
/** A search for an address is one for a person, whom its parts as loose words do not tell. */
const ADDRESS = /[a-z0-9][\w.+-]{0,63}@[a-z0-9-]{1,63}(?:\.[a-z0-9-]{1,63}){1,8}/g;
/** Letters that Unicode does not take apart into a plain one and an accent. */
const PLAIN: Record<string, string> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  ł: "l",
  đ: "d",
  ð: "d",
  þ: "th",
  ı: "i",
  ς: "σ",
};
const NOT_PLAIN = new RegExp(`[${Object.keys(PLAIN).join("")}]`, "g");

const MAX_WORDS = 2000;
const MAX_WORD_LENGTH = 64;
const MAX_TEXT_LENGTH = 100_000;
const MAX_VALUE_LENGTH = 200;
const IN_JOB = "in:job";
/** No run has it. */
const NOTHING = ":";

export interface Terms {
  wanted: string[];
  unwanted: string[];
}

export function termsFor({ q, inJob, since: _since, until: _until, tool, ...values }: RunFilter): Terms {
  const words = q === undefined ? [] : [...wordsIn([q])];
  return {
    wanted: [
      ...words,
      ...(q !== undefined && words.length === 0 ? [NOTHING] : []),
      ...fieldTerms({ ...values, [values.status === "failed" ? "diedOn" : "tool"]: tool }),
      ...(inJob === true ? [IN_JOB] : []),
    ],
    unwanted: inJob === false ? [IN_JOB] : [],
  };
}

export function termsOf(record: RunRecord, run: Run): Set<string> {
  const { request, events, isInJob } = record;
  const { status, submittedBy, schedule, batch, model, mark } = run;
  const calls = events.flatMap((event) => (event.type === "call" ? event.call : []));
  const tool = latestToolOf(record);
  const { metadata = {}, query, variables, context, attachments = [] } = request;
  const terms = wordsIn([
    Object.entries(metadata),
    query,
    calls.map(({ tool, input }) => [tool === NO_TOOL ? "" : tool, input]),
    run.reviews.map(({ input }) => input),
    attachments.map(({ name }) => name),
    variables,
    context,
  ]);
  const fields = fieldTerms({
    ...{ status, tool, submittedBy, schedule, batch, model },
    tenant: request.tenant ?? DEFAULT_TENANT,
    session: request.session,
    code: run.error?.code,
    called: calls.map((call) => call.tool),
    diedOn: status === "failed" ? [tool, ...toolsThatFailedIn(run.steps.at(-1))] : [],
    reviewedBy: run.reviews.map(({ decidedBy }) => decidedBy),
    mark: mark && [mark.verdict, "any"],
  });
  for (const term of isInJob ? [...fields, IN_JOB] : fields) terms.add(term);
  return terms;
}

export function hasTerms(terms: ReadonlySet<string>, { wanted, unwanted }: Terms): boolean {
  return wanted.every((term) => terms.has(term)) && !unwanted.some((term) => terms.has(term));
}

/** The "none" with which a model says that it is done is no call of the run's. */
export function latestToolOf({ events }: RunRecord): string | undefined {
  const latest = events.findLast(
    (event) => event.type === "call" && !event.path && (event.step === 0 || event.call.tool !== NO_TOOL),
  );
  return latest?.type === "call" ? latest.call.tool : undefined;
}

function toolsThatFailedIn(step: Step | SubStep | undefined): (string | undefined)[] {
  return (step?.steps ?? []).flatMap((within) =>
    within.status === "failed" || within.status === "stopped"
      ? [within.call?.tool ?? within.tool, ...toolsThatFailedIn(within)]
      : [],
  );
}

/** No word has a colon. A value is escaped as in JSON, since a database takes no NUL and no half of a character. */
function fieldTerms(fields: Record<string, string | (string | undefined)[] | undefined>): string[] {
  const terms: string[] = [];
  for (const [name, values] of Object.entries(fields)) {
    for (const value of Array.isArray(values) ? values : [values]) {
      if (value === undefined) continue;
      const text = JSON.stringify(String(value)).slice(1, -1);
      terms.push(`${name}:${text.length > MAX_VALUE_LENGTH ? hash("sha256", text) : text}`);
    }
  }
  return terms;
}

/** Of the texts and numbers within a value, in order. Where a script sets no words apart, each pair of signs counts too. */
function wordsIn(value: unknown, words = new Set<string>()): Set<string> {
  if (typeof value === "object" && value !== null) {
    for (const item of Object.values(value)) if (words.size < MAX_WORDS) wordsIn(item, words);
  } else if (typeof value === "string" || typeof value === "number") {
    const text = withoutAccents(String(value).slice(0, MAX_TEXT_LENGTH))
      .toLowerCase()
      .replace(NOT_PLAIN, (letter) => PLAIN[letter] ?? letter)
      .normalize();
    for (const [address] of text.includes("@") ? text.matchAll(ADDRESS) : [])
      if (words.size < MAX_WORDS) words.add(address);
    let last = { sign: "", end: -1 };
    for (const { 0: word, index } of text.matchAll(WORD)) {
      if (words.size >= MAX_WORDS) break;
      words.add(word.slice(0, MAX_WORD_LENGTH).toWellFormed());
      if (!STARTS_UNSPACED.test(word)) continue;
      if (last.end === index) words.add(last.sign + word);
      last = { sign: word, end: index + word.length };
    }
  }
  return words;
}
