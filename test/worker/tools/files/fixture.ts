import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { z } from "zod";
import type { Offer, ToolContext, ToolSource } from "../../../../src/worker/toolkit/tool.js";
import { openToolbox } from "../../../../src/worker/toolkit/toolbox.js";
import { type FileToolsOptions, fileTools } from "../../../../src/worker/tools/files/file-tools.js";
import { callTool } from "../../../support/call-tool.js";

type Files = Record<string, string | Buffer>;

/** A folder `root` that holds `files`, inside a folder `outside`. Both go when the test ends. */
export function scratch(files: Files = {}) {
  const outside = realpathSync(mkdtempSync(join(tmpdir(), "errand-files-")));
  onTestFinished(() => rmSync(outside, { recursive: true, force: true }));
  const root = join(outside, "root");
  const at = (path: string) => join(root, path);
  const put = (path: string, content: string | Buffer) => {
    mkdirSync(dirname(at(path)), { recursive: true });
    writeFileSync(at(path), content);
  };
  mkdirSync(root);
  for (const [path, content] of Object.entries(files)) put(path, content);
  return { outside, root, at, put, bytes: (path: string) => readFileSync(at(path)) };
}

/** Calls a source's tools as the engine would, without a queue. */
export async function openTools(source: ToolSource, directory: string) {
  const { tools } = await openToolbox([source], { directory });
  const tool = (name: string) => {
    const found = tools.get(name);
    if (!found) throw new Error(`No tool ${name}`);
    return found;
  };
  const call = async (name: string, input: unknown, overrides: Partial<ToolContext> = {}) => {
    const { data, warnings } = await callTool(tool(name), input, overrides);
    return { ...JSON.parse(JSON.stringify(data)), warnings };
  };
  const offer = async (name: string, references: string[] = []) =>
    tool(name).offer?.({ query: "", tools: [], references });
  return { tool, call, offer };
}

export async function openFiles(files: Files = {}, options: Partial<FileToolsOptions> = {}) {
  const folder = scratch(files);
  return { ...folder, ...(await openTools(fileTools({ folder: "root", ...options }), folder.outside)) };
}

export function fieldsOf(offer: Offer | undefined) {
  return z.toJSONSchema(offer?.inputSchema as z.ZodType, { io: "input" }).properties;
}

export const failure = (code: string, message: RegExp, retryable = false) => ({
  code,
  retryable,
  message: expect.stringMatching(message),
});
