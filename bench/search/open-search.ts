import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type SearchDocsOptions, searchDocs } from "../../dist/worker/tools/search/search-docs.js";
import type { Embedder } from "../../src/worker/model/model.js";
import type { StartOptions, ToolContext, ToolSource } from "../../src/worker/toolkit/tool.js";
import type { Article } from "./xquad.js";

export interface Bench {
  articles: Article[];
  /** An empty folder. */
  scratch: string;
  embedder: Embedder;
}

export async function writeFolder(path: string, files: { source: string; text: string }[]): Promise<string> {
  await mkdir(path, { recursive: true });
  for (const { source, text } of files) await writeFile(join(path, source), text);
  return path;
}

/** The real tool, started as a worker starts it. A search gives the sources of its passages, best first. */
export async function openSearch(options: SearchDocsOptions, models: Partial<StartOptions["models"]>) {
  const source: ToolSource = searchDocs({ indexDirectory: `${options.folder}-index`, ...options });
  const { tools, start, close } = await source.open({ directory: ".", warn: console.warn });
  await start?.({ models } as StartOptions);
  const context = { signal: new AbortController().signal, warn: console.warn, annotate() {} };
  const search = async (query: string) => {
    const data = await tools[0]?.execute({ query }, context as unknown as ToolContext);
    return (data as { passages: { source: string }[] }).passages.map(({ source }) => source);
  };
  return { search, close };
}
