import { InvalidArgumentError, Option } from "commander";
import { type ConfidenceRule, LOW_CONFIDENCE_ACTIONS } from "../../shared/run/confidence.js";
import { type AgentFlags, type ReadFlags, wholeNumber } from "../flags.js";
import { addVariable, type Variables } from "./variables.js";

export interface AskFlags extends ReadFlags, AgentFlags, ConfidenceRule {
  agent?: string;
  var?: Variables;
  maxSteps?: number;
  session?: string;
  attach?: string[];
  output?: string;
  escalateTo?: string;
  tenant?: string;
  attempts?: number;
  timeoutMs?: number;
  idempotencyKey?: string;
}

/** The flags that go into the request. */
export const requestFlags = () => [
  new Option("--agent <name>", "a named agent of the config"),
  new Option(
    "--var <name=value>",
    `a variable for the agent, as JSON if it is that (n=5, 'zip="10115"'), else as text; repeatable`,
  ).argParser(addVariable),
  new Option("--max-steps <count>", "the most calls; above 1, the model reads each and answers").argParser(
    wholeNumber(1),
  ),
  new Option("--session <name>", "share history and state with the other runs of this name"),
  new Option("--attach <file>", "a file for the model to read; repeatable").argParser(
    (file, earlier: string[] = []) => [...earlier, file],
  ),
  new Option("--output <file>", "a JSON Schema, for the model to write an output that satisfies it"),
  new Option("--escalate-to <pool>", "the pool whose model takes over a doubtful or invalid call"),
  new Option("--tenant <name>", "whose run it is"),
  new Option("--attempts <count>", "attempts before it is a dead letter").argParser(wholeNumber(1)),
  new Option("--timeout-ms <ms>", "how long one attempt may take").argParser(wholeNumber(1)),
  new Option("--min-confidence <ratio>", "a call with less is doubtful (default: 0.5)").argParser(ratio),
  new Option(
    "--on-low-confidence <action>",
    "for a doubtful call (default: warn of a read, review a write)",
  ).choices(LOW_CONFIDENCE_ACTIONS),
  new Option("--idempotency-key <key>", "asking again with the same key gives the same run"),
];

function ratio(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) <= 1) return Number(text);
  throw new InvalidArgumentError("Give a number from 0 to 1, such as 0.8.");
}
