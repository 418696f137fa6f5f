import { NO_TOOL, OUTPUT_TOOL } from "../../../shared/step.js";
import type { JsonSchema } from "../../grammar/json-schema.js";
import type { Model, Reply } from "../../model/model.js";
import { withTextGrammars, writeCallSchema } from "../../prompt/call-format.js";
import { ONE_CALL, SEVERAL_CALLS, type Staging, writeOpening } from "../../prompt/opening.js";
import {
  abridged,
  firstThatFits,
  sharesFor,
  systemMessage,
  writeTranscript,
} from "../../prompt/transcript.js";
import type { Technique } from "../../techniques.js";
import type { Clues } from "./clues.js";
import { nearestExamples } from "./examples.js";
import { withPreferences } from "./preferences.js";
import type { Candidate } from "./prior.js";
import type { Profile } from "./profile.js";
import type { RouteRequest } from "./router.js";
import type { Similarity } from "./similarity.js";

/** With more tools than this, the model is shown only the likeliest. */
export const MAX_CATALOGUE = 16;

export interface Asking {
  model: Model;
  similarity: Similarity | undefined;
  without: Technique | undefined;
  request: RouteRequest;
  profiles: readonly Profile[];
  clues: Clues;
  /** Whether earlier requests had these tools. */
  recurs: boolean;
  signal: AbortSignal;
}

/** Has the model write a call to one of the candidates, with the fields of `leader` in view. */
export async function ask(
  asking: Asking,
  candidates: readonly Candidate[],
  leader: Profile | undefined,
): Promise<Reply> {
  const { model, request, profiles, clues, signal } = asking;
  const others = candidates.flatMap(({ profile }) =>
    profile && profile.tool !== leader?.tool ? profile : [],
  );
  const nearest = leader ? await nearestExamples(leader, clues, asking.similarity) : [];
  const { aim, sampling, onText, rejected = [] } = request;
  const staging: Staging = {
    system: systemMessage(aim === "step" ? SEVERAL_CALLS : ONE_CALL, request),
    ...(profiles.length <= MAX_CATALOGUE
      ? { catalogue: profiles, rivals: [] }
      : { catalogue: leader ? [leader] : [], rivals: others }),
    leader,
    nearest: asking.without === "examples" ? undefined : nearest,
    recurs: asking.recurs || Boolean(leader?.standing),
  };
  const schema = writeCallSchema(
    candidates,
    leader && { profile: leader, input: inputSchemaFor(leader, asking) },
    aim === "step",
  );

  // What does not fit is cut from the history and the results, then from the examples, and never from the request.
  const latest = rejected.slice(-1).map(abridged);
  const shares = sharesFor(request);
  const middle = Math.ceil(shares.length / 2);
  const ways = [
    ...shares.slice(0, middle).map((share) => ({ share, nearest: staging.nearest, rejected })),
    { share: shares[middle - 1] ?? 1, nearest: staging.nearest && [], rejected: latest },
    ...shares.slice(middle - 1).map((share) => ({ share, nearest: undefined, rejected: latest })),
  ];
  return firstThatFits(ways, ({ share, nearest, rejected }) => {
    const messages = writeTranscript({ ...request, rejected }, share, nextMoveOf(request));
    const purpose = aim === "output" ? aim : "call";
    const opening = writeOpening({ ...staging, nearest });
    return model.generate(
      { ...opening, messages, schema, sampling, onText, purpose, scene: request },
      signal,
    );
  });
}

function nextMoveOf({ aim, isCallRequired }: RouteRequest): string {
  if (aim === "output") return `Now call "${OUTPUT_TOOL}" with what the request asks for.`;
  return isCallRequired
    ? "Make the next call."
    : `Make the next call, or call "${NO_TOOL}" if you can answer.`;
}

function inputSchemaFor(leader: Profile, { request, clues, without }: Asking): JsonSchema {
  const schema = without === "leanings" ? leader.schema : withPreferences(leader, clues);
  const grammars = without === "live-grammars" ? undefined : leader.textGrammars?.(request.query);
  return grammars ? withTextGrammars(schema, grammars) : schema;
}
