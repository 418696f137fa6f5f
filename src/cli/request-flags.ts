import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { InvalidArgumentError, Option } from "commander";
import { toNewRun } from "../producer/client/new-run.js";
import { clientOptionsSchema } from "../producer/client.js";
import { messageOf } from "../shared/errors.js";
import { fromJson, fromJsonOrText } from "../shared/json.js";
import { type ConfidenceRule, LOW_CONFIDENCE_ACTIONS } from "../shared/run/confidence.js";
import { invalidRequest, type RunRequest } from "../shared/run/request.js";
import type { RequestLimits } from "../shared/run/request-limits.js";
import { type AgentFlags, byFlag, jsonObject, type ReadFlags, wholeNumber } from "./flags.js";

const STEPS_WITH_FILES = 5;

export const VARIABLES_HINT = `--var reads a value as JSON where it can: n=5 is a number, and 'n="5"' is text.`;

type Variables = Record<string, unknown>;

export interface AskFlags extends ReadFlags, AgentFlags, ConfidenceRule {
  agent?: string;
  var?: Variables;
  maxSteps?: number;
  session?: string;
  attach?: string[];
  output?: string;
  escalateTo?: string;
  tenant?: string;
  attempts?: number;
  timeoutMs?: number;
  idempotencyKey?: string;
  metadata?: Record<string, unknown>;
  by?: string;
}

/** The flags that go into the request. */
export const requestFlags = () => [
  new Option("--agent <name>", "a named agent of the config"),
  new Option(
    "--var <name=value>",
    `a variable for the agent, as JSON if it is that (n=5, 'zip="10115"'), else as text; repeatable`,
  ).argParser(addVariable),
  new Option("--max-steps <count>", "the most calls; above 1, the model reads each and answers").argParser(
    wholeNumber(1),
  ),
  new Option("--session <name>", "share history and state with the other runs of this name"),
  new Option("--attach <file>", "a file for the model to read; repeatable").argParser(
    (file, earlier: string[] = []) => [...earlier, file],
  ),
  new Option("--output <file>", "a JSON Schema, for the model to write an output that satisfies it"),
  new Option("--escalate-to <pool>", "the pool whose model takes over a doubtful or invalid call"),
  new Option("--tenant <name>", "whose run it is"),
  new Option(
    "--metadata <json>",
    "an object of your own to find the run by, which the model never sees",
  ).argParser(jsonObject),
  byFlag("submits"),
  new Option("--attempts <count>", "attempts before it is a dead letter").argParser(wholeNumber(1)),
  new Option("--timeout-ms <ms>", "how long one attempt may take").argParser(wholeNumber(1)),
  new Option("--min-confidence <ratio>", "a call with less is doubtful (default: 0.5)").argParser(ratio),
  new Option(
    "--on-low-confidence <action>",
    "for a doubtful call (default: warn of a read, review a write)",
  ).choices(LOW_CONFIDENCE_ACTIONS),
  new Option("--idempotency-key <key>", "asking again with the same key gives the same run"),
];

export function ratio(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) <= 1) return Number(text);
  throw new InvalidArgumentError("Give a number from 0 to 1, such as 0.8.");
}

/** Takes one `NAME=VALUE`. Only the worker has the agent's schema, so the value has to show its own type. */
export function addVariable(pair: string, earlier: Variables = {}): Variables {
  const [, name, text = ""] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Give NAME=VALUE, such as customer=Ada.");
  return { ...earlier, [name]: fromJsonOrText(text) };
}

/** A request for each question. They are checked here, before a Redis or a model is started for them. */
export function toRequests(questions: string[], flags: AskFlags): RunRequest[] {
  const { idempotencyKey } = flags;
  // Several arguments of one word each are one question that was typed without quotes.
  const queries = questions.some((question) => /\s/.test(question)) ? questions : [questions.join(" ")];
  if (idempotencyKey !== undefined && queries.length > 1)
    throw invalidRequest("an idempotency key is for one question");

  const fields = fieldsOfFlags(flags);
  const requests = queries.map((query) => ({ query, ...fields }));
  for (const request of requests) checkRequest(request, idempotencyKey);
  return requests;
}

/** Throws what a client with the default limits would. */
export function checkRequest(request: RunRequest, idempotencyKey?: string): void {
  toNewRun(request, { idempotencyKey }, clientOptionsSchema.parse({}));
}

/** What the flags add to every request. */
export function fieldsOfFlags(flags: AskFlags): RunRequest {
  const { agent, session, escalateTo, metadata } = flags;
  const { tenant, pool, attempts, timeoutMs, minConfidence, onLowConfidence } = flags;
  if (flags.var && agent === undefined) throw invalidRequest("--var is for an agent, so add --agent NAME");

  // A single step could only call a tool, and a question about a file wants an answer.
  const wantsAnswer = flags.attach && flags.output === undefined && agent === undefined;
  const { maxSteps = wantsAnswer ? STEPS_WITH_FILES : undefined } = flags;
  return {
    ...{ agent, variables: flags.var, maxSteps, session, escalateTo, metadata },
    ...{ tenant, pool, attempts, timeoutMs, minConfidence, onLowConfidence },
    output: flags.output === undefined ? undefined : readSchema(flags.output),
    attachments: flags.attach?.map((file) => readAttachment(file, clientOptionsSchema.parse({}))),
  };
}

export function readSchema(file: string, flag = "--output"): Record<string, unknown> {
  const advice = `${flag} reads a JSON Schema, such as {"type": "object", "properties": {…}}`;
  let schema: unknown;
  try {
    schema = fromJson(new TextDecoder().decode(readFileSync(file)));
  } catch (error) {
    throw invalidRequest(`${advice}, and cannot read one from ${file} (${messageOf(error)})`);
  }
  if (typeof schema === "object" && schema !== null && !Array.isArray(schema)) return { ...schema };
  throw invalidRequest(`${advice}, and ${file} holds no JSON object`);
}

function readAttachment(file: string, { maxUploadBytes }: RequestLimits) {
  let data: Buffer;
  try {
    data = readFileSync(file);
  } catch (error) {
    throw invalidRequest(`--attach takes a file, and cannot read ${file} (${messageOf(error)})`);
  }
  // The limit counts base64, which takes 4 bytes for 3.
  const maxBytes = Math.floor(maxUploadBytes * 0.75);
  if (data.length > maxBytes)
    throw invalidRequest(`${file} has ${data.length} bytes, and --attach takes up to ${maxBytes}`);
  return { name: basename(file), data };
}
