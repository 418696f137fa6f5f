import { isErrandError } from "../../shared/errors.js";
import { formatJson } from "../../shared/json.js";
import type { History } from "../../shared/run/session.js";
import type { Call } from "../../shared/run/step.js";
import { cutText, previewOf } from "../../shared/text/preview.js";
import type { Message } from "../model/model.js";
import type { PastStep, PromptContext, Rejection } from "../model/prompt-context.js";
import type { CallFormat } from "../toolkit/call-format.js";

const ABRIDGED_LENGTH = 300;
const LEAST_PREVIEW_LENGTH = 40;
const ONLY_PART = "Only a part of it is shown, so do not count, add up or conclude from what you see.";
const SHARES = [1, 0.5, 0.25, 0.1, 0.03, 0];

const user = (content: string): Message => ({ role: "user", content });

/** The opening message, with any instructions. */
export function systemMessage(task: string, { instructions }: PromptContext): Message {
  return { role: "system", content: [instructions, task].filter(Boolean).join("\n\n") };
}

/**
 * The `messages` of a prompt for a call: the request, then each earlier call as the model's turn and what came of
 * it as the user's. `share` is how much of their room the history and the results get. Calls that are still under way
 * are given `before`, where the format has the next one follow them in the same turn.
 */
export function writeTranscript(
  promptContext: PromptContext,
  share: number,
  format: CallFormat,
  afterResults: string,
) {
  const { steps = [], rejected = [] } = promptContext;
  const isJoined = format.joinsCalls && rejected.length === 0;
  const ended = isJoined
    ? steps.findLastIndex(({ result, error }) => result || error !== undefined) + 1
    : steps.length;
  const turnOf = (call: Call): Message => ({ role: "assistant", content: format.write(call) });
  const turnsOf = (step: PastStep) => {
    const heading = step.name ? `Its result, {{${step.name}}}` : undefined;
    const outcome = describeOutcome(step, promptContext, share, heading);
    return [
      turnOf(share < 1 ? abridge(step.call) : step.call),
      user(step === steps[ended - 1] ? `${outcome}\n${afterResults}` : outcome),
    ];
  };
  const repairs = rejected.flatMap(({ call, reason }) => [
    turnOf(call),
    user(`That call was rejected: ${reason}\nWrite the call again, corrected.`),
  ]);
  const turns = steps.slice(0, ended).flatMap(turnsOf);
  return {
    messages: [
      ...writeSetting(promptContext, share, turnsOf),
      requestOf(promptContext),
      ...turns,
      ...repairs,
    ],
    before: steps.slice(ended).map(({ call }) => call),
  };
}

/** All the text that the model may take a value from. Its own earlier calls are no part of that. */
export function sourceOf(promptContext: PromptContext): string {
  const resultOf = (step: PastStep) => [user(describeOutcome(step, promptContext, 1))];
  const messages = [
    ...writeSetting(promptContext, 1, resultOf),
    ...(promptContext.steps ?? []).flatMap(resultOf),
    requestOf(promptContext),
  ];
  return [promptContext.instructions ?? "", ...messages.map(({ content }) => content)].join("\n");
}

/** The same for a prompt that asks for no call. It has no turns of JSON, which a model would go on with. */
export function writeReport(promptContext: PromptContext, share: number): Message[] {
  const reportOf = (step: PastStep) => {
    const { tool, input } = share < 1 ? abridge(step.call) : step.call;
    return [
      user(`${tool} was called with ${formatJson(input)}. ${describeOutcome(step, promptContext, share)}`),
    ];
  };
  return [
    ...writeSetting(promptContext, share, reportOf),
    ...(promptContext.steps ?? []).flatMap(reportOf),
    requestOf(promptContext),
  ];
}

/** The shares to try in turn, until a prompt fits. */
export function sharesFor({ steps = [], history }: PromptContext): number[] {
  return steps.some(({ name }) => name) || history ? SHARES : [1];
}

/** Tries each way in turn, for as long as its prompt is too long. */
export async function firstThatFits<Way, Value>(
  ways: Way[],
  use: (way: Way) => Promise<Value>,
): Promise<Value> {
  const [way, ...rest] = ways;
  try {
    return await use(way as Way);
  } catch (error) {
    if (rest.length > 0 && isErrandError(error) && error.code === "prompt_too_long")
      return firstThatFits(rest, use);
    throw error;
  }
}

/** A rejection in few words, for a prompt that has no room for all of it. */
export function abridged({ call, reason }: Rejection): Rejection {
  return { call: abridge(call), reason: reason.slice(0, ABRIDGED_LENGTH).toWellFormed() };
}

/** Whether a prompt written with this share shows less than all of the step's data. */
export function isShownInPart(step: PastStep, promptContext: PromptContext, share: number): boolean {
  const { result } = step;
  return (
    result !== undefined &&
    (result.isPreview || JSON.stringify(result.data ?? null).length > roomFor(step, promptContext, share))
  );
}

/** The newest exchanges that take no more than `maxLength` characters together. */
export function newestWithin({ exchanges }: History, maxLength: number): History["exchanges"] {
  let room = maxLength;
  const tooOld = exchanges.findLastIndex(({ query, answer }) => {
    room -= query.length + answer.length;
    return room < 0;
  });
  return exchanges.slice(tooOld + 1);
}

/** As JSON, so that no text can pass for another speaker's. */
export function describeHistory({ summary, exchanges }: History): string {
  const earlier = exchanges.map(({ query, answer }) => ({ request: query, answer }));
  return formatJson([...(summary ? [{ summary }] : []), ...earlier]);
}

function writeSetting(
  promptContext: PromptContext,
  share: number,
  show: (step: PastStep) => Message[],
): Message[] {
  const { history, earlier = [], attached, context, room } = promptContext;
  const turns = earlier.flatMap((turn) => ("call" in turn ? show(turn) : turn));
  const historyRoom = (room?.history ?? 0) * share;
  const exchanges = history ? newestWithin(history, historyRoom) : [];
  const summary = historyRoom > 0 && history?.summary ? cutText(history.summary, historyRoom) : undefined;
  return [
    ...(summary || exchanges.length > 0
      ? [user(`Earlier in this conversation: ${describeHistory({ summary, exchanges })}`)]
      : []),
    // Many templates insist that the user speaks first.
    ...(turns[0]?.role === "assistant" ? [user("Begin.")] : []),
    ...turns,
    ...(attached?.texts ?? []).map(({ name, text }) =>
      user(`The attached file ${formatJson(name)}:\n${text}`),
    ),
    ...(context === undefined ? [] : [user(`Context: ${contextText(context)}`)]),
  ];
}

export function contextText(context: unknown): string {
  return typeof context === "string" ? context : formatJson(context);
}

function requestOf({ query, hints = [], attached }: PromptContext): Message {
  const request = user([query, ...hints].join("\n"));
  return attached?.media.length ? { ...request, media: attached.media } : request;
}

function describeOutcome(
  step: PastStep,
  promptContext: PromptContext,
  share: number,
  heading = "Its result",
): string {
  const { result, error } = step;
  const room = roomFor(step, promptContext, share);
  if (error !== undefined) return `It failed: ${cutText(error, Math.max(room, ABRIDGED_LENGTH))}`;
  if (!result) return "It is under way, and its result comes later.";
  return [
    `${heading}: ${previewOf(result.data, room)}`,
    ...(isShownInPart(step, promptContext, share) ? [ONLY_PART] : []),
    ...(result.warnings.length > 0
      ? [`Warning: ${cutText(result.warnings.join(" "), Math.min(room, 1000))}`]
      : []),
  ].join("\n");
}

function roomFor({ name }: PastStep, { room }: PromptContext, share: number): number {
  if (name === undefined) return Number.POSITIVE_INFINITY;
  return Math.max(LEAST_PREVIEW_LENGTH, Math.floor((room?.preview ?? 0) * share));
}

function abridge(call: Call): Call {
  return formatJson(call.input).length > ABRIDGED_LENGTH ? { ...call, input: {} } : call;
}
