import { resolve } from "node:path";
import { Folder } from "../files/folder.js";
import type { ToolSource } from "../tool.js";

export interface SearchDocsOptions {
  /** The folder of documents. A relative path counts from the folder of the config. */
  folder: string;
}

export function searchDocs({ folder }: SearchDocsOptions): ToolSource {
  return {
    async open({ directory }) {
      await Folder.open(resolve(directory, folder));
      return { tools: [], close: async () => {} };
    },
  };
}
