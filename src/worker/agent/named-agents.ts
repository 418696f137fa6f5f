import { z } from "zod";
import { describeIssues, ErrandError, messageOf } from "../../shared/errors.js";
import { toJson } from "../../shared/json.js";
import { parseRounding } from "../../shared/parse-rounding.js";
import { type ConfidenceRule, confidenceShape } from "../../shared/run/confidence.js";
import { type CheckedRequest, conductShape, invalidRequest, poolSchema } from "../../shared/run/request.js";
import { toolNameSchema } from "../../shared/run/tool-definition.js";
import { prepareTool, type ReadyTool } from "../toolkit/toolbox.js";
import type { Agent } from "./agent-definition.js";
import { tightened } from "./doubt.js";
import { OutputSchema } from "./output-schema.js";
import type { Task } from "./task.js";

const MAX_QUERY_LENGTH = 200_000;
const delegationSchema = z.object({
  query: z
    .string()
    .describe("The task in plain language, with all that the agent needs to know")
    .refine((text) => /\S/.test(text), "must not be empty")
    .refine((text) => text.length <= MAX_QUERY_LENGTH, `must be at most ${MAX_QUERY_LENGTH} characters`),
});

const definitionSchema = z.strictObject({
  name: toolNameSchema,
  description: z.string().regex(/\S/, "must not be empty").optional(),
  instructions: z.string().default(""),
  variables: z.instanceof(z.ZodObject, { error: "must be a z.object of zod 4" }).default(z.object({})),
  tools: z.array(z.string()).default([]),
  output: z.instanceof(z.ZodType, { error: "must be a zod 4 schema" }).optional(),
  validators: z
    .array(z.custom<NonNullable<Agent["validators"]>[number]>((value) => typeof value === "function"))
    .optional(),
  ...conductShape,
  maxSteps: conductShape.maxSteps.default(10),
  ...confidenceShape,
  escalateTo: poolSchema.optional(),
});
type Definition = z.output<typeof definitionSchema>;

/** An agent that was checked, with its defaults filled in. */
export interface ReadyAgent extends Omit<Definition, "output" | "validators"> {
  output: OutputSchema | undefined;
}

export interface Agents {
  agents: ReadonlyMap<string, ReadyAgent>;
  /** The worker's tools, and a tool for each agent. */
  tools: ReadonlyMap<string, ReadyTool>;
}

const VARIABLE = /\{\{ *([\w-]+) *\}\}/g;

/** Checks each agent. A mistake is an `invalid_config` that names it. */
export async function openAgents(
  given: Agent[],
  workerTools: ReadonlyMap<string, ReadyTool>,
): Promise<Agents> {
  const definitions = new Map<string, Definition>();
  for (const one of given) {
    const { data, error } = definitionSchema.safeParse(one);
    if (error) throw badAgent(one, describeIssues(error));
    if (definitions.has(data.name) || workerTools.has(data.name))
      throw badAgent(one, "another agent or a tool has the same name");
    definitions.set(data.name, data);
  }

  const agents = new Map<string, ReadyAgent>();
  const tools = new Map(workerTools);
  for (const definition of definitions.values()) {
    const problem = problemWith(definition, definitions, workerTools);
    if (problem) throw badAgent(definition, problem);
    const { name, description = name } = definition;
    agents.set(name, { ...definition, output: outputOf(definition) });
    const effect = onlyReads(name, definitions, workerTools) ? "read" : "idempotent";
    const execute = () => Promise.reject(new Error(`${name} is carried out as a run of its own.`));
    const asTool = {
      name,
      description,
      inputSchema: delegationSchema,
      role: "agent",
      breaker: false,
    } as const;
    tools.set(name, await prepareTool({ ...asTool, effect, execute }));
  }
  return { agents, tools };
}

function problemWith(
  { instructions, variables, tools, output, validators, rules }: Definition,
  definitions: ReadonlyMap<string, Definition>,
  workerTools: ReadonlyMap<string, ReadyTool>,
): string | undefined {
  const lacks = (name: string) => !Object.hasOwn(variables.shape, name);
  const unknown = variablesIn(instructions).find(lacks);
  if (unknown) return `its instructions have {{${unknown}}}, which is not among its variables`;
  if (!output && (validators || rules)) return "validators and rules need an output, such as z.string()";

  const known = [...workerTools.values()].flatMap(({ name, role }) => (role === "part" ? [] : name));
  for (const name of tools) {
    const child = definitions.get(name);
    if (!child && !known.includes(name))
      return `"${name}" is no tool or agent. There are: ${[...known, ...definitions.keys()].join(", ")}`;
    if (child && !child.description)
      return `it calls the agent "${name}", which needs a description for that`;
    const [needed] =
      Object.entries(child?.variables.shape ?? {}).find(
        ([field, schema]) => lacks(field) && !z.safeParse(schema, undefined).success,
      ) ?? [];
    if (needed) return `it must have the variable "${needed}", to pass it on to the agent "${name}"`;
  }
  return undefined;
}

function outputOf(definition: Definition): OutputSchema | undefined {
  const { output: parser, validators = [], variables } = definition;
  try {
    return (
      parser &&
      new OutputSchema({ ...z.toJSONSchema(parser, { io: "input" }) }, { parser, validators, variables })
    );
  } catch (error) {
    throw badAgent(definition, `its output must be JSON: ${messageOf(error).replace(/\.$/, "")}`);
  }
}

function onlyReads(
  first: string,
  definitions: ReadonlyMap<string, Definition>,
  workerTools: ReadonlyMap<string, ReadyTool>,
): boolean {
  const reached = new Set([first]);
  for (const name of reached) for (const tool of definitions.get(name)?.tools ?? []) reached.add(tool);
  return [...reached].every((name) => (workerTools.get(name)?.effect ?? "read") === "read");
}

function badAgent({ name }: { name?: unknown }, problem: string): ErrandError {
  const which = typeof name === "string" ? `The agent "${name}"` : "An agent";
  return new ErrandError("invalid_config", `${which} is not valid: ${problem}.`);
}

export type AgentSettings = Pick<Task, "request" | "instructions" | "output">;

/** A request with what its agent sets. A request may narrow an agent, and never widen it. */
export async function withAgentSettings(
  request: CheckedRequest,
  agents: ReadonlyMap<string, ReadyAgent>,
  config: ConfidenceRule,
  isChild: boolean,
): Promise<AgentSettings> {
  const agent = agents.get(request.agent ?? "");
  if (!agent) {
    const choices =
      agents.size > 0 ? `The agents: ${[...agents.keys()].join(", ")}.` : "This worker has no agents.";
    throw new ErrandError("unknown_agent", `There is no agent ${JSON.stringify(request.agent)}. ${choices}`);
  }
  const { name, output } = agent;
  // A child gets all of its parent's variables, and takes its own from them.
  const schema = isChild || agent.variables.def.catchall ? agent.variables : agent.variables.strict();
  const { data: variables, error } = await parseRounding(schema, request.variables ?? {});
  if (error) throw invalidRequest(`its variables do not fit the agent ${name}: ${describeIssues(error)}`);
  const foreign = request.tools?.find((tool) => !agent.tools.some((own) => own === tool));
  if (foreign) throw invalidRequest(`the agent ${name} has no tool ${JSON.stringify(foreign)}`);
  if (request.output && output)
    throw invalidRequest(`the agent ${name} has an output of its own, so leave out "output"`);
  if (request.rules && !output && !request.output)
    throw invalidRequest(`the agent ${name} has no output for "rules" to check, so add "output"`);

  return {
    output,
    instructions: fillInstructions(agent.instructions, variables) || undefined,
    request: {
      ...request,
      // With its defaults, for its children. They parse what was given for themselves.
      variables: { ...variables, ...request.variables },
      tools: request.tools ?? agent.tools,
      rules: [...(agent.rules ?? []), ...(request.rules ?? [])],
      maxSteps: least(agent.maxSteps, request.maxSteps),
      maxTotalTokens: least(agent.maxTotalTokens, request.maxTotalTokens),
      maxWorkMs: least(agent.maxWorkMs, request.maxWorkMs),
      sampling: {
        ...agent.sampling,
        ...request.sampling,
        maxTokens: least(agent.sampling?.maxTokens, request.sampling?.maxTokens),
      },
      ...tightened(agent, request, config),
      escalateTo: request.escalateTo ?? agent.escalateTo,
    },
  };
}

function least(...limits: (number | undefined)[]): number | undefined {
  const given = limits.filter((limit) => limit !== undefined);
  return given.length > 0 ? Math.min(...given) : undefined;
}

function variablesIn(template: string): string[] {
  return [...template.matchAll(VARIABLE)].map(([, name = ""]) => name);
}

/** In one pass, so that braces in a value stay text. A variable that was left out gives nothing. */
function fillInstructions(template: string, variables: Record<string, unknown>): string {
  return template.replace(VARIABLE, (_whole, name: string) => {
    const value = Object.hasOwn(variables, name) ? variables[name] : undefined;
    return typeof value === "string" ? value : (toJson(value) ?? "");
  });
}
