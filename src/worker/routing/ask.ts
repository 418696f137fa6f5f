import { isDeepStrictEqual } from "node:util";
import { NO_TOOL } from "../../shared/run/step.js";
import { isCapable, type Model, type Prompt, type Reply } from "../model/model.js";
import type { Similarity } from "../model/similarity.js";
import { type OpeningParts, writeOpening } from "../prompt/opening.js";
import { abridged, firstThatFits, sharesFor, systemMessage, writeTranscript } from "../prompt/transcript.js";
import { admittingAsWritten, admittingNull } from "../toolkit/as-written.js";
import { afterResults, type Callable, callFormatOf, type Written } from "../toolkit/call-format.js";
import { describeHoldings } from "../toolkit/holdings.js";
import { nearestExamples } from "./examples.js";
import type { Profile } from "./profile.js";
import type { Ranking } from "./rank-tools.js";
import type { RouteRequest } from "./router.js";
import type { Candidate } from "./score-tools.js";
import { withValueBias } from "./value-bias/value-bias.js";

/** With more tools than this, the model is shown only the likeliest. */
export const MAX_CATALOGUE = 16;
/** How much of the ranking's bonus a capable model gets. */
const RANKING_WEIGHT = 0.3;
/** A model that is made to write a call names a tool too readily. */
const NONE_NATS = 2.5;
const CONTENDING_NATS = 3;
const MAX_HINTS = 5;

export interface RouteContext extends Ranking {
  model: Model;
  /** Asks the model, and counts the tokens toward the request. */
  generate(prompt: Prompt): Promise<Reply>;
  similarity: Similarity | undefined;
  request: RouteRequest;
  /** Whether earlier requests had these tools. */
  recurs: boolean;
  signal: AbortSignal;
}

/** Has the model write a call to one of the candidates, with the fields of `leader` in view. */
export async function ask(
  routing: RouteContext,
  candidates: readonly Candidate[],
  leader: Profile | undefined,
): Promise<Written> {
  const { model, request, profiles, clues } = routing;
  const others = candidates.flatMap(({ profile }) =>
    profile && profile.tool !== leader?.tool ? profile : [],
  );
  const nearest = leader ? await nearestExamples(leader, clues, routing.similarity) : [];
  const { aim = "call", onText, rejected = [], isCallRequired = false } = request;
  // Told once what was wrong, it wrote the same again, and would a third time.
  const isStuck =
    isCapable(model) &&
    rejected.length > 1 &&
    isDeepStrictEqual(rejected.at(-1)?.call.input, rejected.at(-2)?.call.input);
  const sampling = isStuck ? { ...request.sampling, temperature: 1 } : request.sampling;
  const format = callFormatOf(model);
  const parts: Omit<OpeningParts, "nearest"> = {
    format,
    aim,
    isCapable: isCapable(model),
    system: systemMessage(format.task(aim), request),
    ...(profiles.length <= MAX_CATALOGUE
      ? { catalogue: profiles, rivals: [] }
      : { catalogue: leader ? [leader] : [], rivals: others }),
    leader,
    recurs: routing.recurs || Boolean(leader?.standing),
  };
  const callables = candidates.map(({ profile, bonus }) => ({
    name: profile?.tool.name ?? NO_TOOL,
    bonus: isCapable(model) ? capableBonus(bonus, profile, leader, routing) : bonus,
    ...(leader && profile?.tool === leader.tool && constraintsOn(leader, routing)),
  }));
  const hints = [...(request.hints ?? []), ...(isCapable(model) ? await hintsOf(leader, routing) : [])];

  // What does not fit is cut from the history and the results, then from the examples, and never from the request.
  const latest = rejected.slice(-1).map(abridged);
  const shares = sharesFor(request);
  const middle = Math.ceil(shares.length / 2);
  const ways = [
    ...shares.slice(0, middle).map((share) => ({ share, nearest, rejected })),
    { share: shares[middle - 1] ?? 1, nearest: [], rejected: latest },
    ...shares.slice(middle - 1).map((share) => ({ share, nearest: undefined, rejected: latest })),
  ];
  const reply = await firstThatFits(ways, ({ share, nearest, rejected }) => {
    const promptContext = { ...request, hints, rejected };
    const { messages, before } = writeTranscript(
      promptContext,
      share,
      format,
      afterResults(aim, isCallRequired),
    );
    const purpose = aim === "output" ? aim : "call";
    const opening = writeOpening({ ...parts, nearest });
    return routing.generate({
      ...opening,
      ...format.constrain(callables, aim, before),
      messages,
      sampling,
      onText,
      purpose,
      promptContext: request,
    });
  });
  const written = format.read(reply, aim);
  const isDone = written.call.tool === NO_TOOL && Boolean(request.steps?.length);
  if (!isCapable(model) || (candidates.length > 1 && !isDone)) return written;
  // That it would have put its only tool, or being done, in other words is no doubt about the call.
  const choices = written.reply.choices?.filter(({ path: [part] }) => part !== "tool");
  return { ...written, reply: { ...written.reply, ...(choices && { choices }) } };
}

function capableBonus(
  ranked: number,
  profile: Profile | undefined,
  leader: Profile | undefined,
  { request }: RouteContext,
): number {
  // With no fields in view, it has only names to go by, and the ranking is as good a judge.
  if (!leader) return ranked;
  // After a result, "none" is how a model says that it is done.
  return ranked * RANKING_WEIGHT + (profile || request.steps?.length ? 0 : NONE_NATS);
}

function constraintsOn(
  leader: Profile,
  { model, request, clues }: RouteContext,
): Omit<Callable, "name" | "bonus"> {
  const { input = leader.schema, guesses } = needsValueBias(leader, model)
    ? withValueBias(leader, clues)
    : {};
  if (!isCapable(model)) return { input, guesses };
  return { input: admittingAsWritten(request.aim === "output" ? admittingNull(input) : input), guesses };
}

/**
 * A capable model needs it only to share a request's words among optional fields, of which it skips some that the examples
 * fill. A required field would be given any word of the request, where the model should say that its value is missing.
 */
function needsValueBias({ examples, fields, isVaried }: Profile, model: Model): boolean {
  if (!isCapable(model)) return true;
  const isAllOptional = fields.length > 1 && fields.every(({ required }) => !required);
  return isAllOptional && examples.length > 0 && !isVaried;
}

/** Which tool holds what the request names, and the known values that it seems to mean in other words. */
async function hintsOf(
  leader: Profile | undefined,
  { request, ranked, clues }: RouteContext,
): Promise<string[]> {
  const meant = (leader?.fields ?? []).flatMap(({ name, known }) =>
    known
      .flatMap((values) => clues.mentions(values))
      .filter((mention) => !mention.same && !clues.isOutdone(mention))
      .map((mention) => `"${clues.textAt(mention)}" may be the ${name} ${JSON.stringify(mention.value)}.`),
  );
  // A model goes where such a line points, so a tool that is out of the running gets none.
  const contenders = ranked.flatMap(({ profile, bonus }) =>
    profile && bonus > -CONTENDING_NATS ? profile.tool : [],
  );
  const holdings = ranked.length > 1 ? await describeHoldings(contenders, request.query) : [];
  return [...holdings, ...meant.slice(0, MAX_HINTS)];
}
