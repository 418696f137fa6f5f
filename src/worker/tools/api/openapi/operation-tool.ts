import {
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../../shared/json-schema/json-schema.js";
import { inputSchemaOf } from "../../../model/grammar/input-schema.js";
import { exactInput, forPeer } from "../../../toolkit/from-json-schema.js";
import { isRead } from "../../../toolkit/http/follow-redirects.js";
import { type Tool, tool } from "../../../toolkit/tool.js";
import { firstSentence } from "../../../toolkit/wording.js";
import type { Api } from "../http/api.js";
import { addressOf, FORM_TYPE, isAbsolute, JSON_TYPE, writeBody, writePairs } from "../http/request.js";
import { follow, type Node, type Operation } from "./document.js";
import { asPairs, type Parameter, placeParameters, readParameters } from "./parameters.js";
import { SchemaConverter } from "./schema-converter.js";

const MAX_DESCRIPTION_LENGTH = 160;

/** In order of preference. */
const TEXT_TYPES = [JSON_TYPE, FORM_TYPE, /^text\/(?!xml|json)/i];
const BINARY_TYPE = /^(application\/(octet-stream|pdf|zip)|(image|audio|video)\/[\w.+-]+)$/i;
const BASE64: JsonSchema = { type: "string", format: "byte", description: "The file's bytes in base64" };

type Input = Record<string, unknown>;

interface RequestBody {
  contentType: string;
  isRequired: boolean;
  schema: JsonSchema;
  write(value: unknown): string | Buffer;
}

/** The fields that a body adds to the input, and the body that an input then holds. */
interface BodyFields {
  properties: Record<string, unknown>;
  required: unknown[];
  pick(input: Input): unknown;
}

/** Throws, with the reason, for an operation that cannot be one. */
export function operationTool(operation: Operation, document: Node, api: Api): Tool {
  const { name, method, definition } = operation;
  const template = templateOf(operation, api);
  const converter = new SchemaConverter(document);
  const parameters = readParameters(operation, document, converter, api);
  const body = isRead(method) ? undefined : readRequestBody(definition.requestBody, document, converter);
  const fields = body && fieldsOf(body, parameters);

  const schema: JsonSchema = {
    type: "object",
    properties: {
      ...Object.fromEntries(parameters.map((each) => [each.field, each.schema])),
      ...fields?.properties,
    },
    required: [
      ...parameters.filter((each) => each.isRequired).map((each) => each.field),
      ...(fields?.required ?? []),
    ],
    additionalProperties: false,
    ...(Object.keys(converter.definitions).length > 0 && { $defs: converter.definitions }),
  };
  const prose = [definition.summary, definition.description].map((text) =>
    firstSentence(text, MAX_DESCRIPTION_LENGTH),
  );
  const made = tool({
    name,
    description: prose.find(Boolean) ?? `${method} ${operation.path}`,
    inputSchema: forPeer(schema),
    effect: api.effectOf(method, template),
    needsApproval: api.needsApproval(method, template),
    timeoutMs: api.toolTimeoutMs,
    execute(parsed, context) {
      const input = exactInput(parsed);
      const { path, headers } = placeParameters(template, parameters, input);
      const value = fields?.pick(input);
      if (!body || value === undefined) return api.send({ method, path, headers }, context);
      return api.send(
        { method, path, headers, contentType: body.contentType, body: body.write(value) },
        context,
      );
    },
  });
  // A schema that no grammar can be made of would otherwise stop the worker.
  inputSchemaOf(made);
  return made;
}

function templateOf({ server, path }: Operation, api: Api): string {
  if (server === undefined) return path;
  const { origin } = new URL(api.settings.baseUrl);
  const base = isAbsolute(server) ? server : new URL(server, origin).href;
  if (URL.parse(base)?.origin !== origin) throw new Error(`its server ${server} is not on ${origin}`);
  return addressOf(base, origin).href.replace(/\/$/, "") + path;
}

/** How an operation takes its body, if it takes one. It throws for one that cannot be written. */
function readRequestBody(
  source: unknown,
  document: Node,
  converter: SchemaConverter,
): RequestBody | undefined {
  const { content, required } = follow(document, source);
  const offered = Object.entries(follow(document, content)).map(([type, media]) => ({
    contentType: /^(\*|application)\/\*(\+json)?$/.test(type) ? "application/json" : type,
    media: follow(document, media),
  }));
  if (offered.length === 0) return undefined;
  const isRequired = required === true;

  const [chosen] = [...TEXT_TYPES, BINARY_TYPE].flatMap((pattern) =>
    offered.filter(({ contentType }) => pattern.test(contentType)),
  );
  if (!chosen) {
    const types = offered.map(({ contentType }) => contentType).join(" or ");
    throw new Error(`its body is ${types}, and only JSON, URL-encoded forms, text and single files are sent`);
  }
  const { contentType, media } = chosen;
  if (BINARY_TYPE.test(contentType))
    return {
      contentType,
      isRequired,
      schema: BASE64,
      write: (value) => Buffer.from(String(value), "base64"),
    };

  const write = (value: unknown) =>
    FORM_TYPE.test(contentType) && isJsonObject(value)
      ? writeForm(value, follow(document, media.encoding))
      : writeBody(value, contentType);
  return { contentType, isRequired, schema: converter.convert(media.schema), write };
}

function writeForm(fields: Record<string, unknown>, encodings: Node): string {
  const pairs = Object.entries(fields).flatMap(([name, value]) => {
    const { style, explode } = Object(encodings[name]);
    if (style === undefined && explode === undefined) return writePairs({ [name]: value });
    return asPairs(value, { name, style: style ?? "form", explode: explode ?? style === "form" });
  });
  return pairs.join("&");
}

/** A plain object's fields stand beside the parameters, where a model fills them best. Any other body is `body`. */
function fieldsOf({ schema, isRequired }: RequestBody, parameters: Parameter[]): BodyFields {
  const properties = propertiesOf(schema);
  const names = Object.keys(properties);
  const required = listOf(schema.required);
  const isPlain =
    names.length > 0 &&
    !schema.anyOf &&
    !schema.additionalProperties &&
    required.every((name) => isRequired && names.includes(String(name))) &&
    !parameters.some(({ field }) => names.includes(field));
  if (!isPlain)
    return {
      properties: { body: schema },
      required: isRequired ? ["body"] : [],
      pick: (input) => input.body,
    };
  return {
    properties,
    required,
    pick: (input) => Object.fromEntries(Object.entries(input).filter(([name]) => names.includes(name))),
  };
}
