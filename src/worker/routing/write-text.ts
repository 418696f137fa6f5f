import { isDeepStrictEqual } from "node:util";
import { messageOf, toFailure } from "../../shared/errors.js";
import type { Sampling } from "../../shared/run/sampling.js";
import { NO_TOOL } from "../../shared/run/step.js";
import { type Branch, isCapable, type Reply } from "../model/model.js";
import { type Faulted, frameOf, writeTextPrompt } from "../prompt/text-prompt.js";
import { firstThatFits, sharesFor } from "../prompt/transcript.js";
import type { Written } from "../toolkit/call-format.js";
import type { Reading, TextForm } from "../toolkit/text-form.js";
import type { Example } from "../toolkit/tool.js";
import type { RouteContext } from "./ask.js";
import { nearestExamples } from "./examples.js";
import type { Profile } from "./profile.js";

/** How many other texts are written: from the points where the model was least sure, or afresh. */
const MAX_OTHER_TRIES = 2;
/** How long another way on may get, for each token of the first text. One that rambles would hold the model for minutes. */
const OTHER_TRY_TOKENS = { base: 100, perToken: 3 };
const DRAW_TEMPERATURE = 0.9;
/** A way on that is less likely than this is not worth its time, unless the text has a problem. */
const LEAST_BRANCH = 0.3;
/** A way on that was not written out often means the same, so only this part of it counts as doubt. */
const UNTRIED_DOUBT = 0.5;
/** The same where none is written out, so that even the likeliest ways on count. */
const FRUGAL_DOUBT = 0.25;
/** What is left of the confidence in a text that was written only after a correction. */
const AFTER_CORRECTION = 0.6;
/** An earlier answer starts with its call. */
const MAX_ANSWER_LENGTH = 400;
const WHAT_IS_LEFT = "(Write only what is still needed after the calls above.)";

interface Try extends Reading {
  text: string;
  reply: Reply;
  /** How likely the model was to write it, against the other tries for the same prompt. */
  weight: number;
}

/**
 * Has the model write a tool's input as text. A text that can be tried is: one with a problem or a warning goes back to
 * the model, and where the model wavered, the other way is written out too and the results are compared.
 */
export async function writeText(
  routing: RouteContext,
  profile: Profile,
  form: TextForm,
  leastOpening: number | undefined,
): Promise<Written> {
  const { model, request, signal } = routing;
  const { query, rejected = [] } = request;
  const tool = profile.tool.name;
  const standing = form.examples ?? profile.examples.slice(0, profile.standing);
  const learned = profile.examples.slice(profile.standing);
  const nearest = learned.length > 0 ? await nearestExamples(profile, routing.clues, routing.similarity) : [];
  const refused = rejected.filter(({ call }) => call.tool === tool);
  let faulted: Faulted[] = [];
  const doubts: (string | undefined)[] = [];
  for (const { call, reason } of refused) {
    const text = form.write(call.input);
    if (text === undefined) continue;
    const { problem = reason, lastingDoubt } = await form.read(text, query, signal);
    faulted.push({ text, reason: problem });
    doubts.push(lastingDoubt);
  }
  const [before, last] = faulted.slice(-2);
  const stuck = form.isFrugal && last && last.reason === before?.reason ? refused.at(-1)?.call : undefined;
  if (stuck)
    return {
      call: { tool, input: stuck.input },
      reply: { value: last?.text, confidence: 0 },
    };
  const { setting = [], hints = [] } = form.about?.(query, backgroundOf(request, nearest.at(-1), form)) ?? {};
  const promptContext = {
    ...request,
    hints: [
      ...(form.knowsToday ? [] : (request.hints ?? [])),
      ...hints,
      ...(request.steps?.length ? [WHAT_IS_LEFT] : []),
    ],
  };
  const { start } = form;
  const isStarted =
    start && nearest.every(({ input }) => form.write(input)?.toUpperCase().startsWith(start) ?? true);
  const usual = form.maxTokens
    ? { ...request.sampling, maxTokens: request.sampling?.maxTokens ?? form.maxTokens }
    : request.sampling;

  const write = async ({
    told = faulted,
    sampling = usual,
    ...more
  }: {
    start?: string;
    least?: number | undefined;
    told?: Faulted[];
    sampling?: Sampling | undefined;
  }): Promise<Try> => {
    const ways = sharesFor(request).flatMap((share) => [
      { share, setting, standing, nearest, faulted: told },
      { share, setting, standing: [], nearest: [], faulted: told.slice(-1) },
    ]);
    const frame = { ...frameOf(form), ...(isStarted && { start }), ...more };
    const reply = await firstThatFits(ways, (way) =>
      routing.generate({ ...writeTextPrompt(form, promptContext, way), frame, sampling, purpose: "call" }),
    );
    if (typeof reply.value !== "string") return { text: "", input: {}, reply, weight: 1 };
    const text = reply.value.trim();
    const reading = await form.read(text, query, signal);
    const repeated = refused.find(({ call }) => isDeepStrictEqual(call.input, reading.input));
    return { ...reading, ...(repeated && { problem: repeated.reason }), text, reply, weight: 1 };
  };

  let first = await write({ least: leastOpening });
  const { opening = 1 } = first.reply;
  if (first.reply.value === undefined || (first.isAstray && leastOpening !== undefined)) {
    const choices = [{ path: ["tool"], share: Math.max(1 - opening, AFTER_CORRECTION) }];
    return { call: { tool: NO_TOOL, input: {} }, reply: { ...first.reply, choices } };
  }

  // One that the tool would refuse goes back to the model by the journal, as any rejected call does.
  const { problem, warning, fails } = first;
  const fault = [problem, warning].filter(Boolean).join(" ");
  const isCorrected = fault !== "" && !fails && !faulted.some(({ reason }) => reason === fault);
  if (isCorrected) {
    const told = [...faulted, { text: first.text, reason: fault }];
    const second = await write({ told }).catch((error) => {
      if (!problem && toFailure(error).code === "output_too_long") return undefined;
      throw error;
    });
    // A text that works, with a warning, is better than one that does not.
    if (second && (problem || (second.text && !second.problem))) [first, faulted] = [second, told];
  }

  const tries = [first];
  const branches = (first.reply.branches ?? [])
    .filter((branch) => !form.isWording?.(branch.start))
    .sort((left, right) => right.probability - left.probability);
  const isWorthIt = ({ probability }: Branch) =>
    tries.every(({ problem }) => problem) || (first.outcome !== undefined && probability >= LEAST_BRANCH);
  const isRedrawn = form.isRedrawn && isCapable(model);
  while (isRedrawn && tries.length <= MAX_OTHER_TRIES && tries.every(({ problem }) => problem)) {
    const seed = refused.length * MAX_OTHER_TRIES + tries.length;
    tries.push(
      await write({ told: [], sampling: { ...request.sampling, temperature: DRAW_TEMPERATURE, seed } }),
    );
  }
  const { forcedTokens, sampledTokens } = first.reply.usage;
  const room = OTHER_TRY_TOKENS.base + OTHER_TRY_TOKENS.perToken * (forcedTokens + sampledTokens);
  const maxTokens = Math.min(usual?.maxTokens ?? Infinity, room);
  for (const branch of isRedrawn || form.isFrugal ? [] : branches.slice(0, MAX_OTHER_TRIES)) {
    if (!isWorthIt(branch)) break;
    const other = await write({ start: branch.start, sampling: { ...request.sampling, maxTokens } }).catch(
      (error) => {
        // A way on that never ends speaks against the text, and is no reason to lose it.
        if (toFailure(error).code === "output_too_long") return { ...first, problem: messageOf(error) };
        throw error;
      },
    );
    tries.push({ ...other, weight: branch.probability / branch.chosen });
  }

  const sound = tries.filter(({ problem }) => !problem);
  const support = ({ outcome }: Try) =>
    sum(sound.filter((each) => each.outcome === outcome).map(({ weight }) => weight));
  const merit = (each: Try) => support(each) * (each.doubt || each.warning ? UNTRIED_DOUBT : 1);
  const [best = first] = sound.toSorted((left, right) => merit(right) - merit(left));
  const doubt = doubts.find(Boolean) ?? best.problem ?? best.doubt;
  const untried = branches
    .slice(tries.length - 1)
    .map(({ probability }) => 1 - (form.isFrugal ? FRUGAL_DOUBT : UNTRIED_DOUBT) * probability);
  const agreement = best.problem ? 1 : support(best) / sum(tries.map(({ weight }) => weight));
  const wording =
    best.outcome === undefined || !first.reply.branches
      ? average(best.reply)
      : untried.reduce((left, right) => left * right, 1);
  const share =
    agreement *
    wording *
    AFTER_CORRECTION ** (Number(isCorrected) + refused.length + Number(best.isMended ?? 0));
  const choices = [
    { path: ["tool"], share: opening },
    { path: ["input", form.field], share },
  ];
  return {
    call: { tool, input: best.input, ...(doubt && { doubts: [doubt] }) },
    reply: { value: best.text, ...(first.reply.choices && { choices }) },
  };
}

/** The last requests of the conversation, and the learned example that is most like this one. */
function backgroundOf(
  { history, earlier = [] }: RouteContext["request"],
  example: Example | undefined,
  form: TextForm,
): string {
  const asked = [
    ...(history?.exchanges ?? []).map(
      ({ query, answer }) => `${query}\n${answer.slice(0, MAX_ANSWER_LENGTH)}`,
    ),
    ...earlier.flatMap((turn) => ("call" in turn || turn.role !== "user" ? [] : turn.content)),
  ];
  return [...asked.slice(-2).reverse(), example && form.write(example.input)].filter(Boolean).join("\n");
}

function sum(values: number[]): number {
  return values.reduce((left, right) => left + right, 0);
}

/** Code can be right in many wordings, so it is as sure as an average token. */
function average({ choices = [] }: Reply): number {
  return Math.exp(sum(choices.map(({ share }) => Math.log(share))) / Math.max(1, choices.length));
}
