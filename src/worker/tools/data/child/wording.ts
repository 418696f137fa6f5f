import { ToolError } from "../../tool-error.js";

const MAX_SHOWN_LENGTH = 80;
const MAX_LISTED = 60;

export function show(value: unknown): string {
  const text = JSON.stringify(value) ?? "nothing";
  return text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text;
}

export function list(names: readonly string[]): string {
  const more = names.length > MAX_LISTED ? ` and ${names.length - MAX_LISTED} more` : "";
  return names.length === 0 ? "none" : names.slice(0, MAX_LISTED).map(show).join(", ") + more;
}

export function invalid(message: string): ToolError {
  return new ToolError("invalid_input", message);
}
