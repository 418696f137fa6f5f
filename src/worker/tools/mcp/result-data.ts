import type { CallToolResult, ContentBlock } from "@modelcontextprotocol/client";
import { messageOf } from "../../../shared/errors.js";
import type { Secrets } from "../../../shared/http/secrets.js";
import type { Effect } from "../../toolkit/tool.js";
import { failureOfTool } from "./failures.js";

const MAX_ERROR_LENGTH = 2000;

/** What stands for content that is no text. */
interface Attachment {
  uri?: string;
  name?: string;
  mediaType?: string | undefined;
  bytes?: number | undefined;
}

/** A result's `structuredContent`, or else `{ text, attachments? }`. Throws for `isError`. */
export function dataOf(
  result: CallToolResult,
  effect: Effect,
  secrets: Secrets,
  warn: (message: string) => void,
): unknown {
  const { content = [], isError, _meta, structuredContent: given, ...others } = result;
  // The first version of the protocol has `toolResult`, and some servers send their data bare.
  const isBare = content.length === 0 && Object.keys(others).length > 0;
  const structuredContent = given ?? (isBare ? others : undefined);
  const text = content.flatMap(textOf).join("\n");
  if (isError) {
    const said = text.trim() || JSON.stringify(structuredContent) || "The tool failed, and did not say why.";
    throw failureOfTool(secrets.clean(said).slice(0, MAX_ERROR_LENGTH).toWellFormed(), effect);
  }

  const binaries = content.flatMap(base64Of);
  if (binaries.length > 0) warn("Binary content is described, and not kept.");
  const attachments = content.flatMap(attachmentOf);
  try {
    const data =
      structuredContent !== undefined
        ? withoutBinaries(structuredContent, binaries)
        : { text, ...(attachments.length > 0 && { attachments }) };
    const redacted = new Set<string>();
    const clean = secrets.cleanValue(data, redacted);
    if (redacted.size > 0) warn("Secrets in the result were redacted.");
    return clean;
  } catch (error) {
    // The tool has run by now, and a failure would invite a second run.
    warn(`Only the text of the result was kept: ${messageOf(error)}.`);
    return { text: secrets.clean(text) };
  }
}

/** Structured content may repeat them, and would fill the model's context with base64. */
function withoutBinaries(value: unknown, binaries: string[]): unknown {
  if (binaries.length === 0) return value;
  const describe = (_key: string, item: unknown) =>
    typeof item === "string" && item !== "" && binaries.includes(item) ? `[${sizeOf(item)} bytes]` : item;
  return JSON.parse(JSON.stringify(value, describe));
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
