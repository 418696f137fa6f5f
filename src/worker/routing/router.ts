import type { Sampling } from "../../shared/run/sampling.js";
import { addUsage, type Call, NO_TOOL, NO_USAGE, type Usage } from "../../shared/run/step.js";
import {
  type Embedder,
  isCapable,
  isUnfinishedReply,
  type Model,
  type Prompt,
  UnfinishedReply,
} from "../model/model.js";
import type { PromptContext } from "../model/prompt-context.js";
import { Similarity } from "../model/similarity.js";
import type { Aim, Written } from "../toolkit/call-format.js";
import type { Example, Occasion, Tool } from "../toolkit/tool.js";
import { ask, MAX_CATALOGUE, type RouteContext } from "./ask.js";
import { checkCall, hintsFor, weighDoubts } from "./check-call.js";
import { cluesIn } from "./clues.js";
import { confidenceOf } from "./confidence.js";
import { callFor, type Planner, partsOf } from "./parts.js";
import { type Profile, Profiles } from "./profile.js";
import { rankInContext, rankTools, valuesIn } from "./rank-tools.js";
import type { Candidate } from "./score-tools.js";
import { respell } from "./value-bias/value-bias.js";
import { writeText } from "./write-text.js";

export interface RouteRequest extends PromptContext {
  /** The tools that this request may use. */
  tools: Tool[];
  /** `call` by default. */
  aim?: Aim | undefined;
  sampling?: Sampling | undefined;
  /** Takes the reply as it is written. For a call that is required, to the only tool. */
  onText?: ((piece: string) => void) | undefined;
  /** Leaves the model no way to decline. */
  isCallRequired?: boolean;
  /** The tenant's reviewed calls, by tool. While a tool's list is unchanged, it is the same array. */
  learned?: ReadonlyMap<string, readonly Example[]>;
  /** For the tool's `offer`. */
  occasion?: Omit<Occasion, "query">;
  /** When the request was made, which its relative dates count from. */
  askedAt?: Date | undefined;
}

export interface Routed {
  /** Its tool may be "none". Its input is not validated. */
  call: Call;
  usage: Usage;
}

export interface Router {
  readonly model: Model;
  route(request: RouteRequest, signal: AbortSignal): Promise<Routed>;
}

export interface RouterOptions {
  model: Model;
  /** Without one, tools are ranked by keywords. */
  embedder?: Embedder | undefined;
  tools: Tool[];
}

const NONE: Candidate = { profile: undefined, bonus: 0, share: 1 };
/** A tool that has this share of the ranking among the tools is not put to a vote before its text is written. */
const CLEAR_LEAD = 0.9;
/** A model that is less likely than this to begin a tool's text has declined. */
const LEAST_OPENING = 0.1;

export async function createRouter(options: RouterOptions): Promise<Router> {
  const { model, embedder, tools } = options;
  const cached = new Profiles();
  const registered = tools.map((tool) => cached.of(tool));
  const similarity = embedder && (await Similarity.calibrate(embedder));
  for (const profile of registered) await similarity?.prepare(profile.phrases);
  const familiar = new WeakSet(tools);

  /** Ranks a request's tools, and gathers what it takes to ask the model about it. */
  async function prepare(
    given: RouteRequest,
    { generate, signal }: Pick<RouteContext, "generate" | "signal">,
  ): Promise<RouteContext> {
    const elsewhere = valuesIn(given);
    const found = await rankInContext(given, (asked) =>
      rankTools(asked, elsewhere !== "", cached, similarity),
    );
    // Values may come from elsewhere, but what is asked for is in the request.
    const clues = elsewhere === "" ? found.clues : cluesIn(`${given.query}\n${elsewhere}`, found.profiles);
    const recurs = given.tools.every((tool) => familiar.has(tool));
    for (const tool of given.tools) familiar.add(tool);
    const request = isCapable(model)
      ? { ...given, hints: hintsFor(given) }
      : { ...given, ...(given.aim === "calls" && { aim: "call" as const }) };
    return { ...found, model, generate, similarity, request, clues, recurs, signal };
  }

  /** Has the model name a tool for each thing that a request asks for, where it asks for several and a plan can be run. */
  async function divide({ request, generate, signal }: RouteContext): Promise<Written | undefined> {
    const { query, aim, steps = [], rejected = [] } = request;
    const tools = request.tools.filter(({ planning }) => !planning);
    const planner = request.tools.find((tool): tool is Planner => tool.planning !== undefined);
    if (!planner || tools.length === 0) return undefined;
    // A plan that failed is not left to the model to mend. Its steps have had their repairs, so it fails as it did.
    const isOpen = steps.length === 0 && rejected.every(({ call }) => call.tool === planner.name);
    const queries = isCapable(model) && aim !== "step" && isOpen ? await partsOf(query, tools) : [];
    if (queries.length < 2) return undefined;
    const named: Written[] = [];
    for (const part of queries) {
      const routing = await prepare(
        { ...request, tools, query: part, aim: "call", rejected: [] },
        { generate, signal },
      );
      named.push(await ask(routing, routing.ranked.slice(0, MAX_CATALOGUE), undefined));
    }
    const parts = queries.map((part, index) => ({
      query: part,
      tool: tools.find(({ name }) => name === named[index]?.call.tool),
    }));
    const call = await callFor(query, parts, planner);
    // A part that joined the one before it is no choice any more.
    const counted = call.tool === planner.name ? named : named.slice(0, 1);
    const choices = counted.flatMap(
      ({ reply }) => reply.choices?.filter(({ path }) => path[0] === "tool") ?? [],
    );
    return {
      call,
      reply: { value: call, ...(named.every(({ reply }) => reply.choices) && { choices }) },
    };
  }

  return {
    model,
    async route(request, signal) {
      let usage = NO_USAGE;
      const generate = async (prompt: Prompt) => {
        try {
          const reply = await model.generate(prompt, signal);
          usage = addUsage(usage, reply.usage);
          return reply;
        } catch (error) {
          if (!isUnfinishedReply(error)) throw error;
          usage = addUsage(usage, error.usage);
          // If it ends the routing, nothing else tells of the replies before it.
          throw new UnfinishedReply(error.message, usage);
        }
      };
      const routing = await prepare(request, { generate, signal });
      const { written, profile } = await converse(routing, await divide(routing));
      const { call } = written.at(-1) as Written;
      const replies = written.map(({ reply }) => reply);
      const doubts = written.flatMap((each) => each.call.doubts ?? []);
      // A request of several steps is close to several tools, which is no reason to doubt any.
      const rivals = request.aim === "step" || request.steps?.length ? [] : routing.ranked;
      const sure = {
        ...call,
        ...(profile && { input: respell(call.input, profile, routing.clues) }),
        ...confidenceOf(call, replies, rivals, profile, model),
        ...(doubts.length > 0 && { doubts }),
      };
      return {
        call: weighDoubts(isCapable(model) && profile ? await checkCall(sure, profile, routing) : sure),
        usage,
      };
    },
  };
}

/**
 * Asks the model until it has written a call with that tool's input in view, or has declined. The last reply is that
 * call. The model first sees the shortlist with the leading tool's fields. If it names another tool, it is asked again
 * with that one's fields, and if it declines, it is shown any tools that it has not seen. `divided` settles the choice.
 */
async function converse(routing: RouteContext, divided: Written | undefined) {
  const { model, request, profiles, ranked, live } = routing;
  const named = (name: string | undefined) => profiles.find(({ tool }) => tool.name === name);
  // A model of the user's own is promised JSON.
  const formOf = (profile: Profile | undefined) => (model.traits ? profile?.form : undefined);
  const written: Written[] = [];
  const take = async (next: Written | Promise<Written>) => {
    written.push(await next);
    return (await next).call;
  };

  // A call is corrected with its own tool's fields in view.
  const corrected = named(request.rejected?.at(-1)?.call.tool);
  const first = corrected ?? ranked[0]?.profile ?? (isCapable(model) ? ranked[1]?.profile : undefined);
  const isShortlisted = ({ profile }: Candidate, rank: number) =>
    rank < MAX_CATALOGUE || !profile || profile === first;
  const shortlist = ranked
    .filter(isShortlisted)
    .map((candidate) =>
      corrected && candidate.profile === corrected ? { ...candidate, bonus: 0 } : candidate,
    );

  const leastOpening = isCapable(model) && !request.isCallRequired && !corrected ? LEAST_OPENING : undefined;
  let shown = first && !divided ? await live(first.tool) : undefined;
  const writeInput = async (chosen: Profile, least: number | undefined) => {
    shown = await live(chosen.tool);
    const form = formOf(shown);
    return take(
      form ? writeText(routing, shown, form, least) : ask(routing, [{ ...NONE, profile: shown }], shown),
    );
  };

  let call: Call;
  if (divided) call = await take(divided);
  else if (!first || !formOf(shown)) call = await take(ask(routing, shortlist, shown));
  else {
    shown = undefined;
    const isSettled = corrected || isClearLeader(first, routing);
    call = isSettled ? { tool: first.tool.name, input: {} } : await take(ask(routing, shortlist, undefined));
  }

  // A request is declined only once the model has seen every tool.
  const unseen = ranked.filter((candidate, rank) => !isShortlisted(candidate, rank));
  while (call.tool === NO_TOOL && unseen.length > 0 && !request.isCallRequired)
    call = await take(ask(routing, [NONE, ...unseen.splice(0, MAX_CATALOGUE)], undefined));

  const chosen = named(call.tool);
  if (chosen && isOnlyNamed(call, chosen, shown)) {
    call = await writeInput(chosen, leastOpening);
    // With the tool's data in view, the model may find that it chose wrongly. It gets one more choice.
    const others = shortlist.filter(({ profile }) => profile !== chosen);
    if (call.tool === NO_TOOL && formOf(shown) && others.some(({ profile }) => profile)) {
      written.splice(0, written.length, ...written.map(withoutChoices));
      const second = named((await take(ask(routing, others, undefined))).tool);
      if (second && takesInput(second)) await writeInput(second, undefined);
    }
  }
  const { tool } = (written.at(-1) as Written).call;
  return { written, profile: shown?.tool.name === tool ? shown : named(tool) };
}

function withoutChoices({ call, reply }: Written): Written {
  return { call, reply: { ...reply, ...(reply.choices && { choices: [] }) } };
}

function takesInput({ fields, schema }: Profile): boolean {
  return fields.length > 0 || schema.additionalProperties !== false;
}

function isOnlyNamed({ input }: Call, chosen: Profile, shown: Profile | undefined): boolean {
  return chosen.tool !== shown?.tool && takesInput(chosen) && Object.keys(input).length === 0;
}

/** The ranking knows only the query, so it is never clear where there is more to go by. */
function isClearLeader(first: Profile | undefined, { model, request, ranked }: RouteContext): boolean {
  const tools = ranked.filter(({ profile }) => profile);
  if (tools.length === ranked.length && tools.length === 1) return true;
  if (request.steps?.length || request.history || request.earlier || ranked[0]?.profile !== first)
    return false;
  const lead = (ranked[0]?.share ?? 0) / tools.reduce((sum, { share }) => sum + share, 0);
  return !isCapable(model) || lead >= CLEAR_LEAD;
}
