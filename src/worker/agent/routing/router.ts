import type { Sampling } from "../../../shared/sampling.js";
import { addUsage, type Call, NO_TOOL, type Usage } from "../../../shared/step.js";
import type { Embedder, Model, Reply } from "../../model/model.js";
import type { Scene } from "../../model/scene.js";
import type { Technique } from "../../techniques.js";
import type { Example, Occasion, Tool } from "../../tools/tool.js";
import { ask, MAX_CATALOGUE } from "./ask.js";
import { cluesIn } from "./clues.js";
import { rankInCourse, valuesIn } from "./course.js";
import { respell } from "./preferences.js";
import type { Candidate } from "./prior.js";
import type { Profile } from "./profile.js";
import { Profiles } from "./profiles.js";
import { confidenceOf, readCall } from "./read-reply.js";
import { Similarity } from "./similarity.js";
import { survey } from "./survey.js";

export interface RouteRequest extends Scene {
  /** The tools that this request may use. */
  tools: Tool[];
  /** Set when the call is one step of several, or the run's output. */
  aim?: "step" | "output" | undefined;
  sampling?: Sampling | undefined;
  /** Takes the reply as it is written. For a call that is required, to the only tool. */
  onText?: ((piece: string) => void) | undefined;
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
  readonly model: Model;
  route(request: RouteRequest, signal: AbortSignal): Promise<Routed>;
}

export interface RouterOptions {
  model: Model;
  /** Without one, tools are ranked by keywords. */
  embedder?: Embedder | undefined;
  tools: Tool[];
  without?: Technique | undefined;
}

const NONE: Candidate = { profile: undefined, bonus: 0, share: 1 };

export async function createRouter(options: RouterOptions): Promise<Router> {
  const { model, embedder, tools, without } = options;
  const cached = new Profiles();
  const registered = tools.map((tool) => cached.of(tool));
  const similarity = embedder && (await Similarity.calibrate(embedder, without !== "caches"));
  for (const profile of registered) await similarity?.prepare(profile.phrases);
  const familiar = new WeakSet(tools);

  return {
    model,
    async route(request, signal) {
      const { query, rejected = [], aim } = request;
      const known = without === "caches" ? new Profiles() : cached;
      const elsewhere = valuesIn(request);
      const { profiles, ranked, live, ...found } = await rankInCourse(request, (asked) =>
        survey(asked, elsewhere !== "", known, similarity, without),
      );
      const named = (name: string | undefined) => profiles.find(({ tool }) => tool.name === name);
      // Values may come from elsewhere, but what is asked for is in the request.
      const clues = elsewhere === "" ? found.clues : cluesIn(`${query}\n${elsewhere}`, profiles);
      const recurs = request.tools.every((tool) => familiar.has(tool));
      for (const tool of request.tools) familiar.add(tool);
      const asking = { model, similarity, without, request, profiles, clues, recurs, signal };

      // A call is corrected with its own tool's fields in view.
      const first = named(rejected.at(-1)?.call.tool) ?? ranked[0]?.profile;
      const isShortlisted = ({ profile }: Candidate, rank: number) =>
        rank < MAX_CATALOGUE || !profile || profile === first;
      const shortlist = ranked
        .filter(isShortlisted)
        .map((candidate) => (candidate.profile === first ? { ...candidate, bonus: 0 } : candidate));
      let leader = first && (await live(first.tool));
      const replies: Reply[] = [];
      const callTo = async (candidates: readonly Candidate[], shown?: Profile) => {
        const reply = await ask(asking, candidates, shown);
        replies.push(reply);
        return readCall(reply, aim === "step");
      };
      let call = await callTo(shortlist, leader);

      // A request is declined only once the model has seen every tool.
      const unseen = ranked.filter((candidate, rank) => !isShortlisted(candidate, rank));
      while (call.tool === NO_TOOL && unseen.length > 0 && !request.isCallRequired)
        call = await callTo([NONE, ...unseen.splice(0, MAX_CATALOGUE)]);

      const chosen = named(call.tool);
      if (chosen && chosen !== first && takesInput(chosen) && Object.keys(call.input).length === 0) {
        leader = await live(chosen.tool);
        call = await callTo([{ profile: leader, bonus: 0, share: 1 }], leader);
      }
      const input =
        leader && call.tool === leader.tool.name ? respell(call.input, leader, clues) : call.input;
      // A request of several steps is close to several tools, which is no reason to doubt any.
      const doubts = aim === "step" ? [] : ranked;
      return {
        call: { ...call, input, ...confidenceOf(call, replies, doubts, leader) },
        usage: replies.map(({ usage }) => usage).reduce(addUsage),
      };
    },
  };
}

function takesInput({ fields, schema }: Profile): boolean {
  return fields.length > 0 || schema.additionalProperties !== false;
}
