import type { Usage } from "../../shared/step.js";
import type { JsonSchema } from "../grammar/json-schema.js";

export interface Message {
  role: "system" | "user" | "assistant";
  /** Plain text. A model's control tokens mean nothing here. */
  content: string;
}

export interface Prompt {
  /** The opening messages, which many requests share. A model may evaluate them once and keep them. */
  prefix: Message[];
  /** Earlier turns chosen for this request alone. They follow the prefix. */
  examples?: Message[];
  /** The request, then each earlier reply with what was wrong with it. */
  messages: Message[];
  /** What the reply must satisfy. */
  schema: JsonSchema;
  /** A reply that is not finished by then fails. Half the context by default. */
  maxTokens?: number;
}

/** A point where the model could have written something else. */
export interface Choice {
  /** The keys that lead to that place in the reply. */
  path: readonly string[];
  /** How much of the probability there agreed with the reply, from 0 to 1. */
  share: number;
}

export interface Reply {
  /** The JSON that the model wrote, parsed. */
  value: unknown;
  /** From 0 to 1. Absent when the model gives no token probabilities. */
  confidence?: number;
  /** @internal The factors of `confidence`. */
  choices?: Choice[];
  usage: Usage;
}

/** A language model, as the agent sees it. Any number of calls may be under way at once. */
export interface Model {
  readonly name: string;
  generate(prompt: Prompt, signal: AbortSignal): Promise<Reply>;
}

/** Turns text into a vector of unit length. Texts of like meaning get vectors that point the same way. */
export interface Embedder {
  readonly name: string;
  embed(text: string): Promise<Float32Array>;
}
