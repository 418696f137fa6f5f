import { ErrandError, isErrandError } from "../../shared/errors.js";
import type { JsonSchema } from "../../shared/json-schema/json-schema.js";
import type { Sampling } from "../../shared/run/sampling.js";
import type { Usage } from "../../shared/run/step.js";
import type { Guesses } from "./grammar/assignment.js";
import type { PromptContext } from "./prompt-context.js";

export type MediaKind = "image" | "audio";

export interface Media {
  name: string;
  /** Such as `image/png` or `audio/wav`. */
  mediaType: string;
  /** In base64. */
  data: string;
}

export interface Message {
  role: "system" | "user" | "assistant";
  /** Plain text. A model's control tokens mean nothing here. */
  content: string;
  /** Only of the kinds that the model `accepts`. */
  media?: Media[];
}

export interface Prompt {
  /** The opening messages, which many requests share. A model may evaluate them once and keep them. */
  prefix: Message[];
  /** Earlier turns chosen for this request alone. They follow the prefix. */
  examples?: Message[];
  /** The request, then each earlier reply with what was wrong with it. */
  messages: Message[];
  /** What the reply must satisfy. Without it, the reply is plain text. */
  schema?: JsonSchema | undefined;
  /** @internal Biases the decoder toward these values. The schema admits what it would without them. */
  guesses?: Guesses | undefined;
  /** At its `maxTokens`, half the context by default, JSON fails and plain text is cut. */
  sampling?: Sampling | undefined;
  /** @internal Plain text ends before the first of these. */
  stopSequences?: readonly string[] | undefined;
  /** Takes each piece of the reply as it is written. Pieces hold whole characters, and joined they are the reply. */
  onText?: ((piece: string) => void) | undefined;
  /** @internal For a model that has `traits`. */
  frame?: Frame | undefined;
  /** What the reply is for. No model needs to know. */
  purpose?: "call" | "output" | "answer" | "verdict" | "summary";
  /** @internal What the messages were written from, for a scripted model. */
  promptContext?: PromptContext;
}

/** Marks that stand around a reply and are no part of it, such as a code fence. */
export interface Frame {
  opening: string;
  closing: string;
  /** The part of the system message that shows the marks. With it they are the model's own tokens, there and in its turns. */
  taughtBy?: string;
  /** What the model's turn holds before the opening. */
  before?: string;
  /** How a reply in plain text begins. The model goes on from there. */
  start?: string;
  /** A model that is less likely than this to write the opening has declined, and its reply has no value. */
  least?: number | undefined;
  /** Asks how likely the model is to go on with another frame. */
  mayRepeat?: boolean;
}

export const CALL_TAGS = { opening: "<tool_call>\n", closing: "\n</tool_call>" };

export function messagesOf({ prefix, examples = [], messages }: Prompt): Message[] {
  return [...prefix, ...examples, ...messages];
}

/** A point where the model could have written something else. */
export interface Choice {
  /** The keys that lead to that place in the reply. */
  path: readonly string[];
  /** How much of the probability there agreed with the reply, from 0 to 1. */
  share: number;
}

/** Another way on that the model found likely at one point of a text. */
export interface Branch {
  /** The text up to there, and the other token. */
  start: string;
  probability: number;
  /** That of the token which it wrote instead. */
  chosen: number;
}

export interface Reply {
  /** The JSON that the model wrote, parsed. Without a schema, its text. */
  value: unknown;
  /** Set when plain text ends at a limit, and not where the model ended it. */
  isCut?: boolean;
  /** From 0 to 1. Absent when the model gives no token probabilities. */
  confidence?: number;
  /** @internal The factors of `confidence`. */
  choices?: Choice[];
  /** @internal For plain text in a frame. */
  branches?: Branch[];
  /** @internal How likely the model was to open the frame, and to open another after it. */
  opening?: number;
  /** @internal */
  another?: number;
  usage: Usage;
}

/** @internal The failure of a reply that was stopped before its end. Its tokens are spent all the same. */
export class UnfinishedReply extends ErrandError {
  constructor(
    message: string,
    readonly usage: Usage,
  ) {
    super("output_too_long", message);
  }
}

/** @internal Not by `instanceof`, since a config's model may come from another copy of this package. */
export function isUnfinishedReply(error: unknown): error is UnfinishedReply {
  return isErrandError(error) && "usage" in error;
}

/** A language model, as the agent sees it. Any number of calls may be under way at once. */
export interface Model {
  readonly name: string;
  /** What it takes beside text. */
  readonly accepts?: readonly MediaKind[];
  /** @internal Set for errand's own models. Any other is asked for JSON alone, and its calls are taken as they come. */
  readonly traits?: Traits;
  generate(prompt: Prompt, signal: AbortSignal): Promise<Reply>;
}

export interface Traits {
  /** Too small to follow instructions, so that the ranking and the request's words have to steer it. */
  isTiny: boolean;
  /** Whether it was trained to write calls between `CALL_TAGS`. */
  hasCallTags: boolean;
}

/** @internal */
export function isCapable({ traits }: Model): boolean {
  return traits?.isTiny === false;
}

/** Turns text into a vector of unit length. Texts of like meaning get vectors that point the same way. */
export interface Embedder {
  readonly name: string;
  embed(text: string): Promise<Float32Array>;
}

/** Reads a query and a passage together, which is slower and surer than comparing their embeddings. */
export interface Reranker {
  readonly name: string;
  /** From 0 to 1: how well the passage answers the query. */
  rank(query: string, passage: string, signal?: AbortSignal): Promise<number>;
}
