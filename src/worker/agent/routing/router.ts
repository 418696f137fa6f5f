import { isErrandError } from "../../../shared/errors.js";
import { addUsage, type Call, type Usage } from "../../../shared/step.js";
import { formatJson } from "../../grammar/json-text.js";
import type { Embedder, Model, Reply } from "../../model/model.js";
import { abridged, type Rejection, writeTranscript } from "../../model/transcript.js";
import type { Technique } from "../../techniques.js";
import type { Example, Occasion, Tool } from "../../tools/tool.js";
import { withTextGrammars, writeCallSchema } from "./call-schema.js";
import { cluesIn } from "./clues.js";
import { nearestExamples } from "./examples.js";
import { respell, withPreferences } from "./preferences.js";
import { type Candidate, MAX_LEAD_NATS, rankCandidates } from "./prior.js";
import type { Profile } from "./profile.js";
import { Profiles } from "./profiles.js";
import { writeOpening } from "./prompt.js";
import { confidenceOf, readCall } from "./read-reply.js";
import { Similarity } from "./similarity.js";

export interface RouteRequest {
  query: string;
  context?: unknown;
  /** The tools that this request may use. */
  tools: Tool[];
  /** Earlier calls for this request, each with what was wrong with it. */
  rejected: Rejection[];
  /** Leaves the model no way to decline. */
  isCallRequired?: boolean;
  /** The tenant's reviewed calls, by tool. While a tool's list is unchanged, it is the same array. */
  learned?: ReadonlyMap<string, readonly Example[]>;
  /** For the tool's `offer`. */
  occasion?: Omit<Occasion, "query">;
}

export interface Routed {
  /** Its tool may be "none". Its input is not validated. */
  call: Call;
  usage: Usage;
}

export interface Router {
  route(request: RouteRequest, signal: AbortSignal): Promise<Routed>;
}

export interface RouterOptions {
  model: Model;
  /** Without one, tools are ranked by keywords. */
  embedder?: Embedder | undefined;
  tools: Tool[];
  without?: Technique | undefined;
}

/** With more tools than this, the model is shown only the likeliest. */
const MAX_CATALOGUE = 16;

export async function createRouter(options: RouterOptions): Promise<Router> {
  const { model, embedder, tools, without } = options;
  const cached = new Profiles();
  const registered = tools.map((tool) => cached.of(tool));
  const similarity = embedder && (await Similarity.calibrate(embedder, without !== "caches"));
  for (const profile of registered) await similarity?.prepare(profile.phrases);
  const familiar = new WeakSet(tools);

  return {
    async route(request, signal) {
      const { query, context, rejected } = request;
      const { profiles, ranked, live } = await survey(
        request,
        without === "caches" ? new Profiles() : cached,
        similarity,
        without,
      );
      const named = (name: string | undefined) => profiles.find(({ tool }) => tool.name === name);
      // Values may come from the context, but what is asked for is in the request.
      const clues = cluesIn(context === undefined ? query : `${query}\n${textOf(context)}`, profiles);
      const recurs = request.tools.every((tool) => familiar.has(tool));
      for (const tool of request.tools) familiar.add(tool);

      const ask = async (candidates: Candidate[], likeliest: Profile | undefined) => {
        const leader = likeliest && (await live(likeliest.tool));
        const alone = leader ? [leader] : [];
        const isListed = profiles.length <= MAX_CATALOGUE;
        const staging = {
          catalogue: isListed ? profiles : alone,
          rivals: isListed
            ? []
            : candidates.flatMap(({ profile }) => (profile && profile !== likeliest ? profile : [])),
          leader,
          nearest:
            without === "examples"
              ? undefined
              : leader
                ? await nearestExamples(leader, clues, similarity)
                : [],
          recurs: recurs || Boolean(leader?.standing),
        };
        let input = leader && (without === "leanings" ? leader.schema : withPreferences(leader, clues));
        if (input && leader?.textGrammars && without !== "live-grammars")
          input = withTextGrammars(input, leader.textGrammars(query));
        const schema = writeCallSchema(candidates, leader && input && { profile: leader, input });
        const generate = (shown: typeof staging, history: Rejection[]) =>
          model.generate(
            { ...writeOpening(shown), messages: writeTranscript(query, context, history), schema },
            signal,
          );
        // What does not fit is cut from the history, then from the examples, and never from the request.
        const reply = await generate(staging, rejected)
          .catch(
            ifTooLong(() =>
              generate({ ...staging, nearest: staging.nearest && [] }, rejected.slice(-1).map(abridged)),
            ),
          )
          .catch(
            ifTooLong(() => generate({ ...staging, nearest: undefined }, rejected.slice(-1).map(abridged))),
          );
        const call = readCall(reply);
        const isLeader = leader && call.tool === leader.tool.name;
        return {
          reply,
          leader,
          call: isLeader ? { ...call, input: respell(call.input, leader, clues) } : call,
        };
      };

      // A call is corrected with its own tool's fields in view.
      const leader = named(rejected.at(-1)?.call.tool) ?? ranked[0]?.profile;
      const shortlist = ranked
        .filter(({ profile }, rank) => rank < MAX_CATALOGUE || !profile || profile === leader)
        .map((candidate) => (candidate.profile === leader ? { ...candidate, bonus: 0 } : candidate));
      let answer = await ask(shortlist, leader);
      const replies: Reply[] = [answer.reply];
      const chosen = named(answer.call.tool);
      if (chosen && chosen !== leader && takesInput(chosen) && Object.keys(answer.call.input).length === 0) {
        answer = await ask([{ profile: chosen, bonus: 0, share: 1 }], chosen);
        replies.push(answer.reply);
      }
      return {
        call: { ...answer.call, ...confidenceOf(answer.call, replies, ranked, answer.leader) },
        usage: replies.map(({ usage }) => usage).reduce(addUsage),
      };
    },
  };
}

/** The request's tools as they are now, and their ranking. */
async function survey(
  request: RouteRequest,
  known: Profiles,
  similarity: Similarity | undefined,
  without: Technique | undefined,
) {
  const { query, tools, learned, occasion, isCallRequired } = request;
  const live = async (tool: Tool) =>
    known.of(
      tool,
      learned?.get(tool.name),
      await tool.offer?.({ query, tools: [], references: [], ...occasion }),
    );
  const rank = async (profiles: Profile[]): Promise<Candidate[]> => {
    if (without !== "ranking")
      return rankCandidates(profiles, cluesIn(query, profiles), similarity, !isCallRequired);
    const all = isCallRequired ? profiles : [...profiles, undefined];
    return all.map((profile) => ({ profile, bonus: 0, share: 1 / all.length }));
  };

  const standing = tools.map((tool) => known.of(tool, learned?.get(tool.name)));
  const ranked = await rank(standing);
  // An offer may be costly, so it is asked only of tools that are in the running.
  const contenders = ranked.flatMap(({ profile, bonus }) =>
    profile?.tool.offer && bonus > -MAX_LEAD_NATS ? profile : [],
  );
  if (contenders.length === 0) return { profiles: standing, ranked, live };
  const profiles = await Promise.all(
    standing.map((profile) => (contenders.includes(profile) ? live(profile.tool) : profile)),
  );
  return { profiles, ranked: await rank(profiles), live };
}

function ifTooLong(retry: () => Promise<Reply>) {
  return (error: unknown) =>
    isErrandError(error) && error.code === "prompt_too_long" ? retry() : Promise.reject(error);
}

function textOf(context: unknown): string {
  return typeof context === "string" ? context : formatJson(context);
}

function takesInput({ fields, schema }: Profile): boolean {
  return fields.length > 0 || schema.additionalProperties !== false;
}
