import { isJsonObject, type JsonSchema } from "../../../../shared/json-schema/json-schema.js";
import { FORM_TYPE, JSON_TYPE, writeBody, writePairs } from "../http/write-body.js";
import { follow, type Node } from "./document.js";
import type { SchemaConverter } from "./schema-converter.js";
import { asPairs } from "./styles.js";

/** In order of preference. */
const TEXT_TYPES = [JSON_TYPE, FORM_TYPE, /^text\/(?!xml|json)/i];
const BINARY_TYPE = /^(application\/(octet-stream|pdf|zip)|(image|audio|video)\/[\w.+-]+)$/i;
const BASE64: JsonSchema = { type: "string", format: "byte", description: "The file's bytes in base64" };

export interface RequestBody {
  contentType: string;
  isRequired: boolean;
  schema: JsonSchema;
  write(value: unknown): string | Buffer;
}

/** How an operation takes its body, if it takes one. It throws for one that cannot be written. */
export function readRequestBody(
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
