import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { ErrandError, messageOf } from "../../../../shared/errors.js";
import { fromJson, isLongNumber } from "../../../../shared/json.js";
import { resolveReference } from "../../../../shared/json-schema/flatten.js";
import { isJsonObject, listOf } from "../../../../shared/json-schema/json-schema.js";
import { NO_TOOL } from "../../../../shared/run/step.js";
import { isAbsolute } from "../http/request.js";

/** An object of an OpenAPI document, of which nothing is known until it is looked at. */
export type Node = Record<string, unknown>;

const METHODS = ["get", "head", "options", "post", "put", "patch", "delete"];
const MAX_NAME_LENGTH = 80;

export interface Operation {
  /** Fit to name a tool, and the only one of its spelling. */
  name: string;
  method: string;
  path: string;
  /** Its own server or its path's, in place of the document's. */
  server: string | undefined;
  /** Its path's, then its own. */
  parameters: unknown[];
  definition: Node;
}

/** Reads an OpenAPI 3 document from a file, or checks one that is parsed already. */
export async function loadDocument(source: string | Node, directory: string): Promise<Node> {
  const name = typeof source === "string" ? ` ${resolve(directory, source)}` : "";
  const refusal = (problem: string) =>
    new ErrandError("invalid_config", `The OpenAPI document${name} ${problem}.`);
  if (typeof source === "string" && isAbsolute(source))
    throw new ErrandError(
      "invalid_config",
      "openApi fetches no document. Download it, and give the file's path.",
    );

  const document =
    typeof source === "string"
      ? await parseFile(resolve(directory, source)).catch((error: NodeJS.ErrnoException) => {
          const [reason] = messageOf(error).split(/:?\n/);
          throw refusal(error.code === "ENOENT" ? "does not exist" : `cannot be read: ${reason}`);
        })
      : source;
  if (isJsonObject(document) && document.swagger !== undefined)
    throw refusal("is Swagger 2. Convert it to OpenAPI 3, for example with swagger2openapi");
  if (!isJsonObject(document) || !/^3(\.|$)/.test(String(document.openapi)))
    throw refusal('has no "openapi" field of version 3.0 or 3.1');
  return document;
}

async function parseFile(path: string): Promise<unknown> {
  const text = (await readFile(path, "utf8")).trimStart();
  if (path.endsWith(".json")) return fromJson(text);
  const { parseDocument, visit } = await import("yaml");
  const document = parseDocument(text, { merge: true, logLevel: "error" });
  if (document.errors[0]) throw document.errors[0];
  visit(document, {
    Scalar(_key, scalar) {
      if (typeof scalar.value === "number" && isLongNumber(scalar.source ?? "")) scalar.value = scalar.source;
    },
  });
  return document.toJS();
}

export function listOperations(document: Node, warn: (message: string) => void): Operation[] {
  const taken = new Set([NO_TOOL]);
  const nameOf = (id: unknown, method: string, path: string) => {
    const words = (text: string) => text.replace(/[^\w.-]+/g, "_").replace(/^_+|_+$/g, "");
    const stem = (words(String(id ?? "")) || words(`${method}/${path}`)).slice(0, MAX_NAME_LENGTH);
    let name = stem;
    for (let count = 2; taken.has(name); count++) name = `${stem}_${count}`;
    taken.add(name);
    return name;
  };

  const paths = Object.entries(follow(document, document.paths)).filter(([path]) => path.startsWith("/"));
  return paths.flatMap(([path, value]) => {
    try {
      const item = follow(document, value);
      return METHODS.filter((method) => item[method]).map((method) => {
        const definition = follow(document, item[method]);
        return {
          name: nameOf(definition.operationId, method, path),
          method: method.toUpperCase(),
          path,
          server: serverOf(definition.servers) ?? serverOf(item.servers),
          parameters: [...listOf(item.parameters), ...listOf(definition.parameters)],
          definition,
        };
      });
    } catch (error) {
      warn(`The OpenAPI path ${path} was left out: ${messageOf(error)}.`);
      return [];
    }
  });
}

/** The object itself, or the one that its `$ref` leads to. Anything else is an empty object. */
export function follow(document: Node, value: unknown): Node {
  const seen = new Set<unknown>();
  let node = value;
  while (isJsonObject(node) && node.$ref !== undefined) {
    const reference = JSON.stringify(node.$ref);
    if (seen.has(node)) throw new Error(`the $ref ${reference} leads back to itself`);
    if (!String(node.$ref).startsWith("#"))
      throw new Error(`the $ref ${reference} is in another file, and none is fetched: bundle the document`);
    seen.add(node);
    try {
      node = resolveReference(document, node.$ref);
    } catch {
      throw new Error(`the $ref ${reference} points to nothing`);
    }
  }
  return isJsonObject(node) ? node : {};
}

/** The first of a list of servers, with each variable's default. It may be relative. */
export function serverOf(servers: unknown): string | undefined {
  const [server] = listOf(servers);
  if (!isJsonObject(server) || typeof server.url !== "string") return undefined;
  return server.url.replace(
    /\{([^{}]+)\}/g,
    (whole, name) => Object(server.variables)[name]?.default ?? whole,
  );
}
