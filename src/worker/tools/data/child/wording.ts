import { ToolError } from "../../../toolkit/tool-error.js";
import { listNames, shorten } from "../../../toolkit/wording.js";

const MAX_SHOWN_LENGTH = 80;

export function show(value: unknown): string {
  return shorten(JSON.stringify(value) ?? "nothing", MAX_SHOWN_LENGTH);
}

export function list(names: readonly string[]): string {
  return listNames(names.map(show)) || "none";
}

export function invalid(message: string): ToolError {
  return new ToolError("invalid_input", message);
}
