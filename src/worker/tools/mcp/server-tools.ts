import { z } from "zod";
import { describeIssues, ErrandError, messageOf } from "../../../shared/errors.js";
import { unmarked } from "../../../shared/exact-json.js";
import { closeObjects } from "../../../shared/json-schema/close-objects.js";
import { jsonSchemaSchema, toolNameSchema } from "../../../shared/run/tool-definition.js";
import { inputSchemaOf } from "../../model/grammar/input-schema.js";
import { exactInput, forPeer } from "../../toolkit/from-json-schema.js";
import { type Effect, type Tool, tool } from "../../toolkit/tool.js";
import { firstSentence } from "../../toolkit/wording.js";
import { dataOf } from "./result.js";
import type { Server } from "./server.js";

const MAX_DESCRIPTION_LENGTH = 200;
const MAX_INSTRUCTIONS_LENGTH = 1500;
const MAX_LISTED_NAMES = 50;

const definitionSchema = z.object({
  name: z.string(),
  title: z.string().nullish(),
  description: z.string().nullish(),
  inputSchema: jsonSchemaSchema,
  annotations: z.record(z.string(), z.unknown()).nullish(),
  execution: z.object({ taskSupport: z.string().nullish() }).nullish(),
});
type Definition = z.output<typeof definitionSchema>;

/** A tool for each definition that the settings choose. One that cannot be used is left out with a warning. */
export function toolsOf(listed: unknown[], server: Server, warn: (message: string) => void): Tool[] {
  const tools = new Map<string, Tool>();
  const omissions: string[] = [];
  for (const definition of choose(listed, server)) {
    try {
      const made = serverTool(definition, server);
      if (tools.has(made.name)) throw new Error("an earlier tool has the same name");
      tools.set(made.name, made);
    } catch (error) {
      const reason = messageOf(error).replace(/\.$/, "");
      omissions.push(
        `${server.subject} has a tool ${quotedName(definition, server)} that was left out: ${reason}.`,
      );
    }
  }
  if (tools.size === 0) {
    const sentences = [`${server.subject} has no usable tool.`, ...omissions.slice(0, 3)];
    throw new ErrandError("invalid_config", sentences.join(" "));
  }
  for (const omission of omissions) warn(omission);
  return [...tools.values()];
}

function choose(listed: unknown[], server: Server): unknown[] {
  const chosen = server.settings.tools;
  if (!chosen) return listed;
  const missing = chosen.find((name) => !listed.some((each) => Object(each).name === name));
  if (missing === undefined) return listed.filter((each) => chosen.includes(Object(each).name));
  const names = listed.slice(0, MAX_LISTED_NAMES).map((each) => quotedName(each, server));
  const message = `${server.subject} has no tool ${JSON.stringify(missing)}. It has: ${names.join(", ")}.`;
  throw new ErrandError("invalid_config", message);
}

function quotedName(definition: unknown, { secrets }: Server): string {
  return JSON.stringify(secrets.clean(String(Object(definition).name ?? "")).slice(0, 140));
}

/** Throws, with the reason, for a definition that cannot be one. */
function serverTool(listed: unknown, server: Server): Tool {
  const { settings, secrets } = server;
  const { data: definition, error } = definitionSchema.safeParse(
    unmarked(secrets.cleanValue(listed, new Set())),
  );
  if (error) throw new Error(describeIssues(error));
  const name = settings.prefix + definition.name;
  const badName = toolNameSchema.safeParse(name).error;
  if (badName) throw new Error(`its name will not do (${describeIssues(badName)})`);
  if (definition.execution?.taskSupport === "required")
    throw new Error("it can be called only as an MCP task");

  const prose = definition.description?.trim() || definition.title?.trim() || definition.name;
  const description = firstSentence(prose, MAX_DESCRIPTION_LENGTH) ?? name;
  // Without its `outputSchema`, by which the SDK would make a failure of a call that has run.
  const sent = { name: definition.name, inputSchema: { ...definition.inputSchema, type: "object" as const } };
  const inputSchema = forPeer(closeObjects(definition.inputSchema));
  const withEffect = (effect: Effect): Tool =>
    tool({
      name,
      description,
      instructions:
        prose.length > description.length + 1
          ? prose.slice(0, MAX_INSTRUCTIONS_LENGTH).toWellFormed()
          : undefined,
      inputSchema,
      effect,
      withEffect,
      needsApproval: settings.writesNeedApproval && effect !== "read",
      timeoutMs: settings.timeoutMs,
      execute: async (input, context) =>
        dataOf(await server.call(sent, effect, exactInput(input), context), effect, server, context),
    });
  const made = withEffect(settings.trustAnnotations ? effectOf(definition) : "write");
  // A schema that no grammar can be made of would otherwise stop the worker.
  inputSchemaOf(made);
  // One that cannot check values shows it only on its first.
  made.inputSchema.safeParse({});
  return made;
}

function effectOf({ annotations }: Definition): Effect {
  if (annotations?.readOnlyHint === true) return "read";
  return annotations?.idempotentHint === true ? "idempotent" : "write";
}
