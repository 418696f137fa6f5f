import { hash } from "node:crypto";
import { toJson } from "../../shared/json.js";
import type { Author } from "../../shared/run/event.js";
import { VERSION } from "../../shared/version.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import { routerOf } from "./after-failure.js";
import type { StepTask } from "./task.js";
import { allowedTools } from "./validate.js";

const digests = new WeakMap<ReadyTool, string>();

/** Who writes for a step. The fingerprint changes with whatever of the prompt is not the request's or learned. */
export function authorOf(step: StepTask, { model } = routerOf(step)): Author {
  const parts = [VERSION, step.instructions, allowedTools(step).map(digestOf).sort()];
  return { model: model.name, fingerprint: hash("sha256", JSON.stringify(parts)).slice(0, 16) };
}

function digestOf(tool: ReadyTool): string {
  const { name, description, instructions, jsonSchema, examples } = tool;
  const digest =
    digests.get(tool) ?? hash("sha256", toJson([name, description, instructions, jsonSchema, examples]));
  digests.set(tool, digest);
  return digest;
}
