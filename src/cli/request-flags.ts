import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { toNewRun } from "../producer/client/new-run.js";
import { clientOptionsSchema } from "../producer/client.js";
import { messageOf } from "../shared/errors.js";
import { invalidRequest, type RunRequest } from "../shared/run/request.js";
import type { RequestLimits } from "../shared/run/request-limits.js";
import type { AskFlags } from "./ask/flags.js";

const STEPS_WITH_FILES = 5;
const GIVE_SCHEMA = '--output reads a JSON Schema, such as {"type": "string"}';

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
  const { agent, session, escalateTo } = flags;
  const { tenant, pool, attempts, timeoutMs, minConfidence, onLowConfidence } = flags;
  if (flags.var && agent === undefined) throw invalidRequest("--var is for an agent, so add --agent NAME");

  // A single step could only call a tool, and a question about a file wants an answer.
  const wantsAnswer = flags.attach && flags.output === undefined && agent === undefined;
  const { maxSteps = wantsAnswer ? STEPS_WITH_FILES : undefined } = flags;
  return {
    ...{ agent, variables: flags.var, maxSteps, session, escalateTo },
    ...{ tenant, pool, attempts, timeoutMs, minConfidence, onLowConfidence },
    output: flags.output === undefined ? undefined : readSchema(flags.output),
    attachments: flags.attach?.map((file) => readAttachment(file, clientOptionsSchema.parse({}))),
  };
}

function readSchema(file: string): Record<string, unknown> {
  let schema: unknown;
  try {
    schema = JSON.parse(new TextDecoder().decode(readFileSync(file)));
  } catch (error) {
    throw invalidRequest(`${GIVE_SCHEMA}, and cannot read one from ${file} (${messageOf(error)})`);
  }
  if (typeof schema === "object" && schema !== null && !Array.isArray(schema)) return { ...schema };
  throw invalidRequest(`${GIVE_SCHEMA}, and ${file} holds no JSON object`);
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
