import type { z } from "zod";
import type { ConfidenceRule } from "../../shared/run/confidence.js";
import type { Sampling } from "../../shared/run/sampling.js";

export interface ValidatorContext<Variables = Record<string, unknown>> {
  query: string;
  context: unknown;
  variables: Variables;
  signal: AbortSignal;
}

// Declared as a method, so that an agent with any schemas fits in a list of agents.
type Validator<Output, Variables> = {
  check(
    output: Output,
    context: ValidatorContext<Variables>,
  ): string | undefined | Promise<string | undefined>;
}["check"];

export interface Agent<Output extends z.ZodType = z.ZodType, Variables extends z.ZodObject = z.ZodObject>
  extends ConfidenceRule {
  /** What a request's `agent`, or another agent's `tools`, calls it. */
  name: string;
  /** One sentence, by which another agent chooses it. */
  description?: string;
  /** `{{name}}` stands for a variable. */
  instructions?: string;
  /** What a request's `variables` must satisfy. A child run gets those of its parent. */
  variables?: Variables;
  /** The names of tools and of other agents. None by default. */
  tools?: string[];
  /** With it, the run ends in an `output`, and without it in an `answer`. */
  output?: Output;
  /** Each gives the reason why an output will not do, which goes back to the model, or nothing. */
  validators?: Validator<z.output<Output>, z.output<Variables>>[];
  /** What the output must keep to, in plain language. The model judges each. */
  rules?: string[];
  /** The most calls. 10 by default. A request may lower this and the next two, and not raise them. */
  maxSteps?: number;
  maxTotalTokens?: number;
  maxWorkMs?: number;
  sampling?: Sampling;
  /** The pool whose model takes over a doubtful or invalid call. By default the config's. */
  escalateTo?: string;
}

/** Defines a named agent, and types its validators from `output` and `variables`. */
export function agent<Output extends z.ZodType, Variables extends z.ZodObject>(
  definition: Agent<Output, Variables>,
): Agent<Output, Variables> {
  return definition;
}
