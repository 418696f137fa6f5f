import { describeIssues, ErrandError } from "../../../shared/errors.js";
import type { ConfidenceRule } from "../../../shared/run/confidence.js";
import { type CheckedRequest, invalidRequest } from "../../../shared/run/request.js";
import { tightened } from "../doubt.js";
import type { ReadyAgent } from "../named-agents.js";
import type { Task } from "../task.js";
import { fillInstructions } from "./instructions.js";

export type Brief = Pick<Task, "request" | "instructions" | "output">;

/** A request with what its agent sets. A request may narrow an agent, and never widen it. */
export async function briefAgent(
  request: CheckedRequest,
  agents: ReadonlyMap<string, ReadyAgent>,
  config: ConfidenceRule,
  isChild: boolean,
): Promise<Brief> {
  const agent = agents.get(request.agent ?? "");
  if (!agent) {
    const choices =
      agents.size > 0 ? `The agents: ${[...agents.keys()].join(", ")}.` : "This worker has no agents.";
    throw new ErrandError("unknown_agent", `There is no agent ${JSON.stringify(request.agent)}. ${choices}`);
  }
  const { name, output } = agent;
  // A child gets all of its parent's variables, and takes its own from them.
  const schema = isChild || agent.variables.def.catchall ? agent.variables : agent.variables.strict();
  const { data: variables, error } = await schema.safeParseAsync(request.variables ?? {});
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
