import { type Call, NO_TOOL } from "../../shared/run/step.js";
import { type Choice, isCapable, type Model, type Reply } from "../model/model.js";
import type { Profile } from "./profile.js";
import type { Candidate } from "./score-tools.js";

/** Prose can be worded in many right ways, so its choices count as if there were only this many, each average. */
const CHOICES_IN_PROSE = 4;

/**
 * How sure a call is: as sure as the choice of its tool and each of its fields together. `replies` are those that
 * it took, and `ranked` the ranking, the likeliest first.
 */
export function confidenceOf(
  call: Call,
  replies: readonly Pick<Reply, "choices" | "confidence">[],
  ranked: readonly Candidate[],
  profile: Profile | undefined,
  model: Model,
): Omit<Call, "tool" | "input"> {
  if (!replies.every(({ choices }) => choices)) {
    if (replies.every(({ confidence }) => confidence === undefined)) return {};
    return { confidence: product(replies.map(({ confidence = 1 }) => confidence)) };
  }
  const choices = replies.flatMap((reply) => reply.choices ?? []);
  const sharesAt = (test: (path: Choice["path"]) => boolean) =>
    choices.flatMap(({ path, share }) => (test(path) ? share : []));
  const form = model.traits && profile?.form;
  const fields = form ? [] : (profile?.fields ?? []);
  const fieldConfidence = (form ? [form.field] : Object.keys(call.input)).map((name): [string, number] => {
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
  // A tiny model that is shown a tool's examples agrees with it too readily, so the ranking's own doubt counts again.
  const ranking = runnerUp === ranked[0] || isCapable(model) ? 1 : (ranked[0]?.share ?? 1);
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

function product(factors: readonly number[]): number {
  return factors.reduce((result, factor) => result * factor, 1);
}
