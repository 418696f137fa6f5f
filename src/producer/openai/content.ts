import type { Attachment } from "../../shared/run/attachment.js";
import { invalidRequest } from "../../shared/run/request.js";
import type { ChatMessage, Part } from "./chat-request.js";

const DATA_URL = /^data:([^;,]*)(?:;[^;,]*)*;base64,/;

export function textOf({ content }: ChatMessage): string {
  if (!Array.isArray(content)) return content ?? "";
  return content
    .flatMap((part) => ("text" in part ? part.text : "refusal" in part ? part.refusal : []))
    .join("\n");
}

/** The images, sound and files of all the messages. */
export function attachmentsOf(messages: ChatMessage[]): Attachment[] {
  return messages.flatMap(({ content }, index) =>
    Array.isArray(content)
      ? content.flatMap((part, at) => toAttachment(part, `messages[${index}].content[${at}]`) ?? [])
      : [],
  );
}

function toAttachment(part: Part, name: string): Attachment | undefined {
  switch (part.type) {
    case "image_url": {
      const file = fromDataUrl(typeof part.image_url === "string" ? part.image_url : part.image_url.url);
      if (!file) throw invalidRequest(`${name} must be a data: URL in base64, since errand fetches no image`);
      return { name, ...file };
    }
    case "input_audio": {
      const { data, format } = part.input_audio;
      return { name, data, mediaType: `audio/${format === "mp3" ? "mpeg" : format}` };
    }
    case "file": {
      const { filename, file_data: data } = part.file;
      return { name: filename || name, data, ...fromDataUrl(data) };
    }
    default:
      return undefined;
  }
}

function fromDataUrl(url: string) {
  const [head, mediaType] = DATA_URL.exec(url.slice(0, 500)) ?? [];
  return head === undefined ? undefined : { data: url.slice(head.length), mediaType: mediaType || undefined };
}
