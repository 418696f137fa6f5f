import type { CallToolResult, ContentBlock } from "@modelcontextprotocol/client";
import { messageOf } from "../../../shared/errors.js";
import { mapStrings, toExactJson, unmarked } from "../../../shared/exact-json.js";
import { Secrets } from "../../../shared/http/secrets.js";
import { fromJsonOrText } from "../../../shared/json.js";
import { isJsonObject } from "../../../shared/json-schema/json-schema.js";
import { sortKeys } from "../../../shared/store/new-run.js";
import { noteLongNumbers } from "../../toolkit/steps/long-numbers.js";
import type { Effect, ToolContext } from "../../toolkit/tool.js";
import { failureOfTool } from "./failures.js";
import type { Server } from "./server.js";

const MAX_ERROR_LENGTH = 2000;
const MAX_CREDENTIALS = 100;

/** What stands for content that is no text. */
interface Attachment {
  uri?: string;
  name?: string;
  mediaType?: string | undefined;
  bytes?: number | undefined;
}

/** A result's `structuredContent`, with `text` and `attachments` for the content that it lacks. Throws for `isError`. */
export function dataOf(
  result: CallToolResult,
  effect: Effect,
  server: Server,
  context: ToolContext,
): unknown {
  const { secrets, settings } = server;
  const { content = [], isError, _meta, structuredContent: given, ...others } = result;
  // The first version of the protocol has `toolResult`, and some servers send their data bare.
  const isBare = content.length === 0 && Object.keys(others).length > 0;
  const structure = given ?? (isBare ? others : undefined);
  const text = content.flatMap(textOf).join("\n");
  if (isError) {
    const said =
      text.trim() || (structure && toExactJson(structure)) || "The tool failed, and did not say why.";
    throw failureOfTool(secrets.clean(String(said)).slice(0, MAX_ERROR_LENGTH).toWellFormed(), effect);
  }

  const binaries = content.flatMap(base64Of);
  if (binaries.length > 0) context.warn("Binary content is described, and not kept.");
  try {
    const [redacted, credentials] = [new Set<string>(), new Set<string>()];
    const clean = secrets.cleanValue(withoutBinaries(structure, binaries), redacted, {
      keepFields: settings.keepFields,
      onCredential: (value) => void credentials.add(value),
    });
    // The text may well repeat what a field's name has shown to be a credential.
    const named = new Secrets();
    named.add([...credentials].slice(0, MAX_CREDENTIALS));
    const rest =
      credentials.size > MAX_CREDENTIALS
        ? []
        : structure === undefined
          ? content
          : beyond(structure, content);
    if (credentials.size > MAX_CREDENTIALS && text !== "")
      context.warn(
        "The result's text was left out, since it may repeat the many credentials in its structure.",
      );
    const [texts, attachments] = [rest.flatMap(textOf), rest.flatMap(attachmentOf)];
    const described = {
      ...((structure === undefined || texts.length > 0) && { text: texts.join("\n") }),
      ...(attachments.length > 0 && { attachments }),
    };
    const added = Object(named.cleanValue(secrets.cleanValue(described, redacted), redacted));
    if (redacted.size > 0) context.warn("Secrets in the result were redacted.");
    return noteLongNumbers(structure === undefined ? added : joined(clean, added, context), context);
  } catch (error) {
    // The tool has run by now, and a failure would invite a second run.
    context.warn(`Only the text of the result was kept: ${messageOf(error)}.`);
    return { text: secrets.clean(text) };
  }
}

/** The blocks that are no copy of the structure, of one of its fields, or of an item of such a field. */
function beyond(structure: unknown, content: ContentBlock[]): ContentBlock[] {
  if (content.length === 0) return content;
  const plain = unmarked(structure);
  const fields = typeof plain === "object" && plain !== null ? Object.values(plain) : [];
  const keyOf = (value: unknown) => JSON.stringify(value, sortKeys);
  const held = new Set([plain, ...fields, ...fields.filter(Array.isArray).flat()].map(keyOf));
  const isHeld = (text: string) =>
    text.trim() === "" || held.has(keyOf(text)) || held.has(keyOf(fromJsonOrText(text)));
  const strings = new Set<string>();
  mapStrings(plain, (text) => strings.add(text));

  const isAllHeld = isHeld(content.flatMap(textOf).join("\n"));
  return content.filter((block) => {
    const [text] = textOf(block);
    if (text !== undefined) return !isAllHeld && !isHeld(text) && !strings.has(text);
    return !(block.type === "resource_link" ? [block.uri] : base64Of(block)).some((each) =>
      strings.has(each),
    );
  });
}

/** The structure keeps its shape and its fields, so an added one whose name is taken gets a `_` before it. */
function joined(
  structure: unknown,
  added: Record<string, unknown>,
  { annotate, warn }: ToolContext,
): unknown {
  if (Object.keys(added).length === 0) return structure;
  if (!isJsonObject(structure)) {
    annotate(unmarked(added));
    warn("The result's structure is no object, so its text and attachments are in the metadata.");
    return structure;
  }
  const freeName = (name: string): string => (Object.hasOwn(structure, name) ? freeName(`_${name}`) : name);
  return {
    ...structure,
    ...Object.fromEntries(Object.entries(added).map(([name, value]) => [freeName(name), value])),
  };
}

/** Structured content may repeat them, and would fill the model's context with base64. */
function withoutBinaries(value: unknown, binaries: string[]): unknown {
  if (binaries.length === 0) return value;
  return mapStrings(value, (text) =>
    text !== "" && binaries.includes(text) ? `[${sizeOf(text)} bytes]` : text,
  );
}

function textOf(block: ContentBlock): string[] {
  if (block.type === "text") return [block.text];
  return block.type === "resource" && "text" in block.resource ? [block.resource.text] : [];
}

function base64Of(block: ContentBlock): string[] {
  if (block.type === "image" || block.type === "audio") return [block.data];
  return block.type === "resource" && "blob" in block.resource ? [block.resource.blob] : [];
}

function attachmentOf(block: ContentBlock): Attachment[] {
  if (block.type === "text") return [];
  if (block.type === "resource_link")
    return [{ uri: block.uri, name: block.name, mediaType: block.mimeType, bytes: block.size }];
  if (block.type !== "resource") return [{ mediaType: block.mimeType, bytes: sizeOf(block.data) }];
  const { uri, mimeType } = block.resource;
  return base64Of(block).map((blob) => ({ uri, mediaType: mimeType, bytes: sizeOf(blob) }));
}

function sizeOf(base64: string): number {
  return Buffer.byteLength(base64, "base64");
}
