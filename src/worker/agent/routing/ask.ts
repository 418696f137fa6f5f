import { isErrandError } from "../../../shared/errors.js";
import type { JsonSchema } from "../../grammar/json-schema.js";
import type { Model, Reply } from "../../model/model.js";
import { abridged, type Rejection, writeTranscript } from "../../model/transcript.js";
import type { Technique } from "../../techniques.js";
import { withTextGrammars, writeCallSchema } from "./call-schema.js";
import type { Clues } from "./clues.js";
import { nearestExamples } from "./examples.js";
import { withPreferences } from "./preferences.js";
import type { Candidate } from "./prior.js";
import type { Profile } from "./profile.js";
import { type Staging, writeOpening } from "./prompt.js";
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
  const staging: Staging = {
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
  );
  const generate = (examples: Staging["nearest"], rejected: readonly Rejection[]) => {
    const messages = writeTranscript(request.query, request.context, rejected);
    return model.generate({ ...writeOpening({ ...staging, nearest: examples }), messages, schema }, signal);
  };

  // What does not fit is cut from the history, then from the examples, and never from the request.
  const latest = request.rejected.slice(-1).map(abridged);
  return generate(staging.nearest, request.rejected)
    .catch(ifTooLong(() => generate(staging.nearest && [], latest)))
    .catch(ifTooLong(() => generate(undefined, latest)));
}

function inputSchemaFor(leader: Profile, { request, clues, without }: Asking): JsonSchema {
  const schema = without === "leanings" ? leader.schema : withPreferences(leader, clues);
  const grammars = without === "live-grammars" ? undefined : leader.textGrammars?.(request.query);
  return grammars ? withTextGrammars(schema, grammars) : schema;
}

function ifTooLong(retry: () => Promise<Reply>) {
  return (error: unknown) =>
    isErrandError(error) && error.code === "prompt_too_long" ? retry() : Promise.reject(error);
}
