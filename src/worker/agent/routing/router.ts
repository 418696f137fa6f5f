import { ErrandError } from "../../../shared/errors.js";
import { addUsage, type Call, callSchema, type Usage } from "../../../shared/step.js";
import { formatJson } from "../../grammar/json-text.js";
import type { Embedder, Model, Reply } from "../../model/model.js";
import { type Rejection, writeTranscript } from "../../model/transcript.js";
import type { Example, Occasion, Tool } from "../../tools/tool.js";
import { cluesIn } from "./clues.js";
import { nearestExample } from "./examples.js";
import { respell } from "./preferences.js";
import { type Candidate, MAX_LEAD_NATS, rankCandidates } from "./prior.js";
import type { Profile } from "./profile.js";
import { Profiles } from "./profiles.js";
import { writeCallSchema, writePrefix, writeTurns } from "./prompt.js";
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
}

/** With more tools than this, the model is shown only the likeliest. */
const MAX_CATALOGUE = 16;

export async function createRouter({ model, embedder, tools }: RouterOptions): Promise<Router> {
  const known = new Profiles();
  const registered = tools.map((tool) => known.of(tool));
  const similarity = embedder && (await Similarity.calibrate(embedder));
  for (const profile of registered) await similarity?.prepare(profile.phrases);

  return {
    async route({ query, context, tools: allowed, rejected, isCallRequired, occasion }, signal) {
      const live = (tool: Tool) => known.live(tool, { query, tools: [], references: [], ...occasion });
      const rank = (profiles: Profile[]) => rankCandidates(profiles, cluesIn(query, profiles), similarity);

      // An offer may be costly, so it is asked only of tools that are in the running.
      let profiles = allowed.map((tool) => known.of(tool));
      let ranked = await rank(profiles);
      const contenders = ranked.flatMap(({ profile, bonus }) =>
        profile?.tool.offer && bonus > -MAX_LEAD_NATS ? profile : [],
      );
      if (contenders.length > 0) {
        profiles = await Promise.all(
          profiles.map((profile) => (contenders.includes(profile) ? live(profile.tool) : profile)),
        );
        ranked = await rank(profiles);
      }
      if (isCallRequired) ranked = ranked.filter(({ profile }) => profile);
      const named = (name: string | undefined) => profiles.find(({ tool }) => tool.name === name);
      // Values may come from the context, but what is asked for is in the request.
      const clues = cluesIn(context === undefined ? query : `${query}\n${textOf(context)}`, profiles);
      const messages = writeTranscript(query, context, rejected);

      const ask = async (candidates: Candidate[], likeliest: Profile | undefined) => {
        const leader = likeliest && (await live(likeliest.tool));
        const catalogue = profiles.filter((profile) => shortlist.some((each) => each.profile === profile));
        const prompt = {
          prefix: writePrefix(catalogue, leader),
          examples: writeTurns(leader, leader ? await nearestExample(leader, clues, similarity) : []),
          messages,
          schema: writeCallSchema(candidates, leader, clues),
        };
        const { call, usage } = readReply(await model.generate(prompt, signal));
        const input = call.tool === leader?.tool.name ? respell(call.input, leader, clues) : call.input;
        return { call: { ...call, input }, usage };
      };

      // A call is corrected with its own tool's fields in view.
      const leader = named(rejected.at(-1)?.call.tool) ?? ranked[0]?.profile;
      const shortlist = ranked
        .filter(({ profile }, rank) => rank < MAX_CATALOGUE || !profile || profile === leader)
        .map((candidate) => (candidate.profile === leader ? { ...candidate, bonus: 0 } : candidate));
      const routed = await ask(shortlist, leader);
      const chosen = named(routed.call.tool);
      if (chosen && chosen !== leader && takesInput(chosen) && Object.keys(routed.call.input).length === 0) {
        return combine(routed, await ask([{ profile: chosen, bonus: 0 }], chosen));
      }
      return routed;
    },
  };
}

function textOf(context: unknown): string {
  return typeof context === "string" ? context : formatJson(context);
}

function takesInput({ fields, schema }: Profile): boolean {
  return fields.length > 0 || schema.additionalProperties !== false;
}

function readReply({ value, confidence, usage }: Reply): Routed {
  const parsed = callSchema.pick({ tool: true, input: true }).safeParse(value);
  if (!parsed.success) {
    throw new ErrandError(
      "invalid_reply",
      `The model replied ${formatJson(value).slice(0, 200)}, which is not a {tool, input} call.`,
    );
  }
  return { call: { ...parsed.data, ...(confidence === undefined ? {} : { confidence }) }, usage };
}

/** The call is right only if both the choice of tool and the input are. */
function combine(choice: Routed, { call, usage }: Routed): Routed {
  const confidence =
    call.confidence === undefined ? {} : { confidence: call.confidence * (choice.call.confidence ?? 1) };
  return { call: { ...call, ...confidence }, usage: addUsage(choice.usage, usage) };
}
