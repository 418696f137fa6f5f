import { extname } from "node:path";
import { ErrandError, isErrandError } from "../../../shared/errors.js";
import { type Attachment, bytesOf } from "../../../shared/run/attachment.js";
import type { Model } from "../../model/model.js";
import type { Attached } from "../../model/prompt-context.js";
import { isImage } from "./kinds.js";
import type { DocumentReader } from "./reader.js";

const MEDIA_TYPES = new Map(
  Object.entries({
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".gif": "image/gif",
    ".webp": "image/webp",
    ".wav": "audio/wav",
    ".mp3": "audio/mpeg",
    ".ogg": "audio/ogg",
    ".flac": "audio/flac",
    ".m4a": "audio/mp4",
  }),
);

/** Attachments as a model gets them: documents as text, and images and sound as they are if it takes those. Otherwise it gets an image's text. */
export async function readAttachments(
  attachments: Attachment[],
  model: Model,
  reader: DocumentReader,
  signal: AbortSignal,
): Promise<Attached> {
  const attached: Attached = { texts: [], media: [] };
  for (const attachment of attachments) {
    const { name, text } = attachment;
    const mediaType = attachment.mediaType?.toLowerCase() ?? MEDIA_TYPES.get(extname(name).toLowerCase());
    const kind = (["image", "audio"] as const).find((one) => mediaType?.startsWith(`${one}/`));
    if (text !== undefined) attached.texts.push({ name, text });
    else if (mediaType && kind && model.accepts?.includes(kind))
      attached.media.push({ name, mediaType, data: bytesOf(attachment).toString("base64") });
    else {
      const bytes = bytesOf(attachment);
      const refusal = `The attachment ${JSON.stringify(name)} is ${mediaType}, and the model ${model.name} takes no ${kind}. Send it to a pool whose model does.`;
      if (kind && !isImage(bytes)) throw new ErrandError("unsupported_attachment", refusal);
      const read = await reader.read({ name, mediaType, bytes }, signal).catch((error) => {
        if (!isErrandError(error) || error.code !== "invalid_input") throw error;
        throw new ErrandError("unsupported_attachment", kind ? `${refusal} ${error.message}` : error.message);
      });
      attached.texts.push({ name, text: read.text });
    }
  }
  return attached;
}
