import { REDACTED } from "../../../../shared/http/secrets.js";
import { toJson } from "../../../../shared/json.js";
import { fill, mapStrings, type Results } from "../../../toolkit/steps/references.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { encodePart, withQuery } from "../http/request.js";
import { writePairs } from "../http/write-body.js";
import type { ListedRequest } from "./input-schema.js";

export const REFERENCE = /(?<!\\)\{\{[^{}]+\}\}/g;

/** A request's path with its query, its headers and its body, with the values of earlier responses in them. */
export function fillRequest({ path, query = {}, headers = {}, body }: ListedRequest, responses: Results) {
  const filled = (template: string, options?: Parameters<typeof fill>[2]) => {
    // Sent on, the mark would take the place of the real value on the server.
    for (const [reference] of template.matchAll(REFERENCE))
      if (toJson(fill(reference, responses)).includes(REDACTED)) throw redactedValue(reference);
    return fill(template, responses, options);
  };

  for (const [reference] of path.replace(/\?.*/, "").matchAll(REFERENCE)) {
    const value = fill(reference, responses);
    // Left empty, the address of one record would be that of them all.
    if (value === "" || typeof value === "object") {
      const shown = toJson(value).slice(0, 80);
      throw new ToolError(
        "invalid_input",
        `${reference} is ${shown}, and a path needs a number or some text.`,
      );
    }
  }
  const inQuery = [path.replace(/^[^?]*/, ""), ...Object.values(query).flat()];
  for (const text of inQuery) if (typeof text === "string") refuseEmptyValues(text, responses);
  const pairs = writePairs(Object(mapStrings(query, filled)));
  const texts = Object.entries(headers).map(([name, text]) => [
    name.toLowerCase(),
    filled(text, { asText: true }),
  ]);
  return {
    path: withQuery(String(filled(path, { asText: true, encode: encodePart })), pairs),
    headers: Object.fromEntries(texts) as Record<string, string>,
    body: mapStrings(body, filled),
  };
}

/** A parameter that is left out or empty would widen a request from some records to all of them. */
function refuseEmptyValues(template: string, responses: Results): void {
  for (const [reference] of template.matchAll(REFERENCE)) {
    const value = fill(reference, responses);
    const items = [value].flat();
    if (items.length > 0 && !items.includes(null)) continue;
    throw new ToolError(
      "invalid_input",
      `${reference} is ${toJson(value).slice(0, 80)}, and a query needs a value. To skip the request then, give it a "when" with the operator "exists", on the field or on a list's item 0.`,
    );
  }
}

export function redactedValue(name: string): ToolError {
  return new ToolError(
    "invalid_input",
    `${name} holds a credential, which is redacted and cannot be used. To send a token from a login, set the API's auth to type "login".`,
  );
}
