import { resolve } from "node:path";
import { z } from "zod";
import { Folder } from "../../toolkit/folder/folder.js";
import { byteLimitSchema, parseOptions } from "../../toolkit/parse-options.js";
import type { ToolSource } from "../../toolkit/tool.js";
import { MAX_CHARACTER_BYTES } from "./encoding.js";
import { listFilesTool } from "./list-files.js";
import { readFileTool } from "./read-file.js";
import { writeFileTool } from "./write-file.js";

export interface FileToolsOptions {
  /** The folder that the tools cannot leave. A relative path counts from the folder of the config. */
  folder: string;
  /** The most of a file that one `read_file` returns. 64 KiB by default. */
  pageBytes?: number;
  /** The most that `write_file` writes, or that `read_file` hands to a later step. 16 MiB by default. */
  maxFileBytes?: number;
  /** `list_files` is cut at this many files. 1,000 by default. */
  maxRows?: number;
}

const byteCount = byteLimitSchema.min(MAX_CHARACTER_BYTES);
const optionsSchema = z.strictObject({
  folder: z.string().min(1),
  pageBytes: byteCount.default(2 ** 16),
  maxFileBytes: byteCount.default(2 ** 24),
  maxRows: z.int().positive().default(1000),
});

/** `read_file`, `write_file` and `list_files`, inside one folder. Replacing a file needs approval. */
export function fileTools(options: FileToolsOptions): ToolSource {
  return {
    async open({ directory }) {
      const { folder: path, ...limits } = parseOptions("fileTools", optionsSchema, options);
      const folder = await Folder.open(resolve(directory, path));
      return {
        tools: [readFileTool(folder, limits), writeFileTool(folder, limits), listFilesTool(folder, limits)],
      };
    },
  };
}
