import { z } from "zod";
import { ErrandError } from "../../../shared/errors.js";
import { type Call, callSchema, NO_TOOL } from "../../../shared/step.js";
import { formatJson } from "../../grammar/json-text.js";
import type { Choice, Reply } from "../../model/model.js";
import { MAX_REASONING_LENGTH } from "../../prompt/call-format.js";
import type { Candidate } from "./prior.js";
import type { Profile } from "./profile.js";

/** Prose can be worded in many right ways, so its choices count as if there were only this many, each average. */
const CHOICES_IN_PROSE = 4;

const writtenSchema = callSchema.pick({ tool: true, input: true });
const writtenStepSchema = writtenSchema.extend({
  reasoning: z
    .string()
    .transform((text) => text.slice(0, MAX_REASONING_LENGTH).toWellFormed() || undefined)
    .optional()
    .catch(undefined),
  more: z.literal(true).optional().catch(undefined),
});

export function readCall({ value }: Reply, isStep: boolean): Call {
  const parsed = (isStep ? writtenStepSchema : writtenSchema).safeParse(value);
  if (parsed.success) return parsed.data;
  throw new ErrandError(
    "invalid_reply",
    `The model replied ${formatJson(value).slice(0, 200)}, which is not a {tool, input} call.`,
  );
}

/**
 * How sure a call is: as sure as the choice of its tool and each of its fields together. `replies` are those that
 * it took, and `ranked` the ranking, the likeliest first.
 */
export function confidenceOf(
  call: Call,
  replies: readonly Reply[],
  ranked: readonly Candidate[],
  profile: Profile | undefined,
): Omit<Call, "tool" | "input"> {
  if (!replies.every(({ choices }) => choices)) {
    if (replies.every(({ confidence }) => confidence === undefined)) return {};
    return { confidence: product(replies.map(({ confidence = 1 }) => confidence)) };
  }
  const choices = replies.flatMap(choicesOfCall);
  const sharesAt = (test: (path: Choice["path"]) => boolean) =>
    choices.flatMap(({ path, share }) => (test(path) ? share : []));
  const fields = profile?.tool.name === call.tool ? profile.fields : [];
  const fieldConfidence = Object.keys(call.input).map((name): [string, number] => {
    const shares = sharesAt(([part, field]) => part === "input" && field === name);
    const isProse = fields.some((field) => field.name === name && field.takesProse && !field.isFormatted);
    return [
      name,
      product(shares) ** (isProse ? Math.min(1, CHOICES_IN_PROSE / Math.max(1, shares.length)) : 1),
    ];
  });
  // That the input ends where it does.
  const completeness = product(sharesAt(([part, field]) => part === "input" && field === undefined));
  const ofInput = completeness * product(fieldConfidence.map(([, share]) => share));
  // Where just one field could have followed, doubt about the ending is doubt about leaving it out.
  const [omitted, ...more] = fields.slice(
    fields.findLastIndex(({ name }) => Object.hasOwn(call.input, name)) + 1,
  );
  if (omitted && more.length === 0 && completeness < 1) fieldConfidence.push([omitted.name, completeness]);

  const nameOf = ({ profile }: Candidate) => profile?.tool.name ?? NO_TOOL;
  const rivals = ranked.filter((candidate) => nameOf(candidate) !== call.tool);
  const [runnerUp] = rivals;
  // A model that is shown a tool's examples agrees with it too readily, so the ranking's own doubt counts again.
  const ranking = runnerUp === ranked[0] ? 1 : (ranked[0]?.share ?? 1);
  const ofTool = product(sharesAt(([part]) => part !== "input")) * ranking;
  const ofRivals = rivals.reduce((sum, { share }) => sum + share, 0);
  return {
    confidence: ofTool * ofInput,
    ...(fieldConfidence.length > 0 && { fieldConfidence: Object.fromEntries(fieldConfidence) }),
    ...(runnerUp && {
      runnerUp: {
        tool: nameOf(runnerUp),
        confidence: ofRivals > 0 ? ((1 - ofTool) * runnerUp.share) / ofRivals : 0,
      },
    }),
  };
}

/** Whether to give a reasoning or to promise more, and in what words, says nothing of the call being right. */
function choicesOfCall({ choices = [] }: Reply): Choice[] {
  return choices.filter(({ path: [part] }) => part !== "reasoning" && part !== "more");
}

function product(factors: readonly number[]): number {
  return factors.reduce((result, factor) => result * factor, 1);
}
