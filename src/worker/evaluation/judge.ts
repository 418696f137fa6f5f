import { isDeepStrictEqual } from "node:util";
import type { Failure } from "../../shared/errors.js";
import { toJson } from "../../shared/json.js";
import { type Call, NO_TOOL } from "../../shared/run/step.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import { type Case, checkCases } from "./cases.js";
import type { Subject } from "./evaluate.js";

export interface Judgement {
  isRouted: boolean;
  /** Undefined where the label leaves the input open. */
  isExact: boolean | undefined;
  /** Whether each field that either side has is right. Empty unless the tool is. */
  fields: Record<string, boolean>;
}

/** What came of one request: a valid call, which may be to decline, or an error. */
export interface JudgedCase extends Case, Judgement {
  call?: Call | undefined;
  error?: Failure | undefined;
  durationMs: number;
}

type Input = Record<string, unknown>;

/** Takes each request, repairs included, up to the point where its first tool would start. */
export function firstCalls(
  file: string,
  cases: Case[],
  warn: (message: string) => void,
): Subject<JudgedCase> {
  return {
    isWholeRun: false,
    async prepare({ tools }) {
      const offered = [...tools.values()].filter(({ role }) => role !== "part" && role !== "agent");
      await checkCases(file, cases, offered, warn);
      return cases.map((each) => ({
        line: each.line,
        given: each,
        hasLabel: (label) => isSameLabel(each.label, label, tools),
        request: () => ({
          query: each.query,
          context: each.context,
          tools: each.tools,
          execute: false,
          maxSteps: 1,
        }),
        async judge({ first, error, durationMs }) {
          const call = error ? undefined : first?.call;
          return { ...each, call, error, durationMs, ...(await judge(each.label, call, tools)) };
        },
      }));
    },
  };
}

/** Compares a call with its label as the tool would receive them, with defaults filled in. */
export async function judge(
  label: Case["label"],
  call: Call | undefined,
  tools: ReadonlyMap<string, ReadyTool>,
): Promise<Judgement> {
  const tool = tools.get(label.tool);
  const input = inputOf(label, tool);
  const isRouted = call?.tool === label.tool;
  if (!isRouted || !tool || !input) return { isRouted, isExact: input && isRouted, fields: {} };

  // As written too, because a default such as a fresh id differs each time that it is filled in.
  const written = [input, call.input].map((each): Input => JSON.parse(toJson(each)));
  const received = await Promise.all(
    written.map(async (each) => (await tool.inputSchema.safeParseAsync(each)).data),
  );
  const isSame = received[0] !== undefined && isDeepStrictEqual(received[0], received[1]);
  const declared = Object.keys(tool.jsonSchema.properties ?? {});
  const isReceived = (name: string) => received.some((each) => fieldOf(each, name) !== undefined);
  const agrees = ([left, right]: unknown[], name: string) =>
    isDeepStrictEqual(fieldOf(left, name), fieldOf(right, name));

  const names = new Set([...declared.filter(isReceived), ...written.flatMap(Object.keys)]);
  const fields = [...names].map((name) => {
    const isRight = isSame || agrees(written, name) || (isReceived(name) && agrees(received, name));
    return [name, isRight] as const;
  });
  return { isRouted, isExact: fields.every(([, isRight]) => isRight), fields: Object.fromEntries(fields) };
}

function inputOf(label: Case["label"], tool: ReadyTool | undefined): Input | undefined {
  return label.input ?? (label.tool === NO_TOOL || takesNothing(tool) ? {} : undefined);
}

function isSameLabel(label: Case["label"], earlier: Input, tools: ReadonlyMap<string, ReadyTool>): boolean {
  // Through JSON, as the earlier one has come.
  const [left, right] = [label, earlier].map((each) => {
    const written = JSON.parse(toJson(each));
    return [written.tool, inputOf(written, tools.get(written.tool))];
  });
  return isDeepStrictEqual(left, right);
}

function fieldOf(input: unknown, name: string): unknown {
  return Object.hasOwn(Object(input), name) ? Object(input)[name] : undefined;
}

function takesNothing(tool: ReadyTool | undefined): boolean {
  const { properties, additionalProperties } = tool?.jsonSchema ?? {};
  return additionalProperties === false && Object.keys(properties ?? {}).length === 0;
}
