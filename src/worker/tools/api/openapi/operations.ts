import { messageOf } from "../../../../shared/errors.js";
import { listOf } from "../../../../shared/json-schema/json-schema.js";
import { NO_TOOL } from "../../../../shared/run/step.js";
import { follow, type Node, serverOf } from "./document.js";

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
