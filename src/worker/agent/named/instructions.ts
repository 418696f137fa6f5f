import { toJson } from "../../../shared/json.js";

const VARIABLE = /\{\{ *([\w-]+) *\}\}/g;

export function variablesIn(template: string): string[] {
  return [...template.matchAll(VARIABLE)].map(([, name = ""]) => name);
}

/** In one pass, so that braces in a value stay text. A variable that was left out gives nothing. */
export function fillInstructions(template: string, variables: Record<string, unknown>): string {
  return template.replace(VARIABLE, (_whole, name: string) => {
    const value = Object.hasOwn(variables, name) ? variables[name] : undefined;
    return typeof value === "string" ? value : (toJson(value) ?? "");
  });
}
