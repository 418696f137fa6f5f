import { stat, writeFile } from "node:fs/promises";
import { z } from "zod";
import { ENCODINGS } from "../../../shared/text/encoding.js";
import { unapprovedReplacement } from "../../toolkit/folder/file-error.js";
import type { Folder } from "../../toolkit/folder/folder.js";
import { knownValues, liveOffer } from "../../toolkit/offer.js";
import type { WrittenFile } from "../../toolkit/steps/references.js";
import { type Tool, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { encode } from "./encoding.js";

const inputSchema = z.strictObject({
  path: z.string().min(1),
  content: z.string().refine((text) => text.isWellFormed(), "holds half of a surrogate pair"),
  encoding: z.enum(ENCODINGS).optional(),
});

export function writeFileTool(folder: Folder, { maxFileBytes }: { maxFileBytes: number }): Tool {
  const bytesOf = ({ content, encoding = "utf-8" }: z.output<typeof inputSchema>) => {
    const bytes = encode(content, encoding);
    if (bytes.length <= maxFileBytes) return bytes;
    throw new ToolError(
      "invalid_input",
      `The content has ${bytes.length} bytes, and the limit is ${maxFileBytes} (maxFileBytes).`,
    );
  };
  const compare = async (path: string, bytes: Buffer) => {
    if (!(await stat(await folder.locate(path)).catch(() => undefined))) return "absent";
    const isSame = await folder.read(
      path,
      async (file, size) => size === bytes.length && bytes.equals(await file.readFile()),
    );
    return isSame ? "same" : "other";
  };

  return tool({
    name: "write_file",
    description: "Write or save text to a file",
    inputSchema,
    effect: "idempotent",
    examples: [
      {
        query: 'Save "water the plants" to todo.txt',
        input: { path: "todo.txt", content: "water the plants" },
      },
      {
        query: "Create the file notes/monday.md with the text The office is closed",
        input: { path: "notes/monday.md", content: "The office is closed" },
      },
      { query: "Write ready into status.txt", input: { path: "status.txt", content: "ready" } },
    ],
    offer: liveOffer(folder, ({ files }) => ({
      inputSchema: inputSchema.extend({ path: knownValues(files) }),
    })),
    async needsApproval(input) {
      try {
        return (await compare(input.path, bytesOf(input))) === "other";
      } catch {
        // Nobody is asked about a call that cannot work. `execute` says why, and replaces nothing unapproved.
        return false;
      }
    },
    async execute(input, { isApproved, signal }) {
      const { path } = input;
      const bytes = bytesOf(input);
      const done = (outcome: string): WrittenFile => ({ path, bytes: bytes.length, outcome });

      const before = await compare(path, bytes);
      if (before === "same") return done("unchanged");
      if (
        await folder.write(path, isApproved, (temporary) =>
          writeFile(temporary, bytes, { flag: "wx", signal }),
        )
      )
        return done(before === "absent" ? "created" : "replaced");
      if ((await compare(path, bytes)) === "same") return done("unchanged");
      throw unapprovedReplacement(path);
    },
  });
}
