import { z } from "zod";

const describedShape = {
  name: z.string().min(1).max(255).describe("The file's name"),
  mediaType: z.string().max(255).optional().describe("By default, told from the name and the content"),
};

function isBase64(text: string): boolean {
  return !/[^\w+/=\r\n-]/.test(text) && text.replace(/[\r\n]/g, "").length % 4 === 0;
}

export const attachmentSchema = z
  .strictObject({
    ...describedShape,
    data: z
      .string()
      .refine(isBase64, 'must be padded base64 with no data: prefix. Plain text goes in "text"')
      .optional()
      .describe("The file's bytes in base64"),
    text: z.string().optional().describe("In place of data, for a text file"),
  })
  .refine(({ data, text }) => (data === undefined) !== (text === undefined), {
    error: 'give exactly one of "data" and "text"',
  })
  .meta({ id: "Attachment" });

/** A file that comes with a request. */
export type Attachment = z.infer<typeof attachmentSchema>;

/** What a run shows of an attachment. Its content is stored beside the run. */
export const attachmentNoteSchema = z.object({ ...describedShape, bytes: z.int() });

export function bytesOf({ data, text }: Attachment): Buffer {
  return data === undefined ? Buffer.from(text ?? "") : Buffer.from(data, "base64");
}
