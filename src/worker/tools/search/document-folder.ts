import { stat } from "node:fs/promises";
import { join } from "node:path";
import type { DocumentText } from "../../toolkit/documents/document.js";
import { DocumentReader } from "../../toolkit/documents/reader.js";
import { pathError } from "../../toolkit/folder/file-error.js";
import type { Folder } from "../../toolkit/folder/folder.js";

export interface FolderLimits {
  maxFiles: number;
  maxFileBytes: number;
}

export interface Listing {
  /** By source. A stamp changes whenever its file does. */
  stamps: Map<string, string>;
  /** What kept the listing from being whole, as sentences. */
  gaps: string[];
}

const DOCUMENT = /\.(md|mdx|markdown|txt|text|rst|html?|xhtml|pdf)$/i;
const STATS_AT_ONCE = 16;

/** The documents in a folder. */
export class DocumentFolder {
  readonly #reader = new DocumentReader();

  constructor(
    readonly folder: Folder,
    private readonly limits: FolderLimits,
  ) {}

  async list(signal: AbortSignal): Promise<Listing> {
    const { maxFiles } = this.limits;
    const matches = (path: string) => DOCUMENT.test(path);
    const { paths, isCut, unreadable } = await this.folder.find(maxFiles, { matches, signal });
    const stamps = new Map<string, string>();
    for (let start = 0; start < paths.length; start += STATS_AT_ONCE) {
      signal.throwIfAborted();
      const batch = paths.slice(start, start + STATS_AT_ONCE);
      await Promise.all(batch.map(async (source) => stamps.set(source, await this.#stampOf(source))));
    }
    const gaps = unreadable.map(
      (path) =>
        `The folder ${path ? JSON.stringify(path) : "of documents"} cannot be opened, so it was not searched.`,
    );
    if (isCut)
      gaps.push(`Only ${paths.length} documents are searched. Raise maxFiles, or name a smaller folder.`);
    return { stamps, gaps };
  }

  /** Every failure but an abort is a ToolError that names the file. */
  async read(source: string, signal: AbortSignal): Promise<DocumentText> {
    const { maxFileBytes } = this.limits;
    const bytes = await this.folder.read(source, async (file, size) => {
      if (size <= maxFileBytes) return file.readFile({ signal });
      const problem = `has ${size} bytes, and the most is ${maxFileBytes}. Split it, or raise maxFileBytes`;
      throw pathError("invalid_input", source, problem);
    });
    return this.#reader.read({ name: source, bytes }, signal);
  }

  close(): Promise<void> {
    return this.#reader.close();
  }

  /** The change time tells of new permissions, and of a copy that kept its date. */
  async #stampOf(source: string): Promise<string> {
    const stats = await stat(join(this.folder.root, source)).catch(() => undefined);
    return stats ? `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : "";
  }
}
