import { z } from "zod";
import { ErrandError, messageOf } from "../../../shared/errors.js";
import { Secrets } from "../../../shared/http/secrets.js";
import { Transport } from "../../../shared/http/transport.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import type { Tool, ToolSource } from "../../toolkit/tool.js";
import { listNames } from "../../toolkit/wording.js";
import { Api } from "./http/api.js";
import { isAbsolute } from "./http/request.js";
import { listOperations, loadDocument, type Operation, serverOf } from "./openapi/document.js";
import { type ApiSettings, settingsSchema } from "./settings.js";

export interface OpenApiOptions extends Omit<ApiSettings, "baseUrl"> {
  /** An OpenAPI 3.0 or 3.1 document: a JSON or YAML file, or its parsed content. A relative path counts from the folder of the config. */
  document: string | Record<string, unknown>;
  /** Takes the place of the document's `servers`. By default the first of those. */
  baseUrl?: string;
  /** The operations that become tools, by `operationId` or by the name of their tool. All by default. */
  operations?: string[];
  /** Put before each tool's name, to tell two documents apart. */
  prefix?: string;
}

const optionsSchema = settingsSchema.partial({ baseUrl: true }).extend({
  document: z.union(
    [z.string().min(1), z.record(z.string(), z.unknown())],
    "must be a file's path or a parsed document",
  ),
  operations: z.array(z.string()).min(1).optional(),
  prefix: z
    .string()
    .regex(/^[\w.-]{0,40}$/, "use up to 40 letters, digits, _, - and .")
    .default(""),
});

/** A tool for each operation of an OpenAPI 3 document. */
export function openApi(options: OpenApiOptions): ToolSource {
  return {
    async open({ directory, warn = () => {} }) {
      const {
        document: source,
        operations: chosen,
        prefix,
        ...settings
      } = parseOptions("openApi", optionsSchema, options);
      const document = await loadDocument(source, directory);
      const baseUrl = baseUrlOf(serverOf(document.servers), settings.baseUrl);
      const operations = choose(listOperations(document, warn), chosen);
      // Imported here for the sake of workers that never need Ajv.
      const { operationTool } = await import("./openapi/operation-tool.js");
      const transport = await Transport.open();
      const api = new Api({ ...settings, baseUrl }, transport, new Secrets());

      const tools: Tool[] = [];
      const omissions: string[] = [];
      for (const operation of operations) {
        const { name, method, path } = operation;
        const server = settings.baseUrl ? undefined : operation.server;
        try {
          tools.push(operationTool({ ...operation, name: prefix + name, server }, document, api));
        } catch (error) {
          const reason = messageOf(error).replace(/\.$/, "");
          omissions.push(`The OpenAPI operation ${name} (${method} ${path}) was left out: ${reason}.`);
        }
      }
      if (tools.length === 0) {
        const reasons = omissions.slice(0, 3);
        throw new ErrandError(
          "invalid_config",
          ["The OpenAPI document has no usable operation.", ...reasons].join(" "),
        );
      }
      for (const omission of omissions) warn(omission);
      return { tools, close: () => transport.close() };
    },
  };
}

function baseUrlOf(server: string | undefined, given: string | undefined): string {
  if (given !== undefined) {
    // A relative server counts from a bare origin. A baseUrl with a path of its own is meant as it stands.
    const url = new URL(given);
    const resolved = server && !isAbsolute(server) && url.pathname === "/" ? URL.parse(server, given) : null;
    return resolved?.origin === url.origin ? url.origin + resolved.pathname : given;
  }
  if (server && !server.includes("{") && settingsSchema.shape.baseUrl.safeParse(server).success)
    return server;
  const problem = server
    ? `server ${JSON.stringify(server)} is no whole http or https URL`
    : "servers are missing";
  throw new ErrandError(
    "invalid_config",
    `The OpenAPI document's ${problem}. Set baseUrl, or --openapi-url.`,
  );
}

function choose(operations: Operation[], chosen: string[] | undefined): Operation[] {
  if (!chosen) return operations;
  const isCalled = (name: string) => (each: Operation) =>
    each.name === name || each.definition.operationId === name;
  const missing = chosen.find((name) => !operations.some(isCalled(name)));
  if (missing === undefined) return operations.filter((each) => chosen.some((name) => isCalled(name)(each)));
  const names = operations.map(({ name }) => name);
  throw new ErrandError(
    "invalid_config",
    `The OpenAPI document has no operation ${JSON.stringify(missing)}. It has: ${listNames(names)}.`,
  );
}
