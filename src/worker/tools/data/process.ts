import { Folder } from "../../toolkit/folder/folder.js";
import { serve } from "../../toolkit/process/serve.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { describeFile } from "./child/read/load-source.js";
import { transform } from "./child/transform.js";
import { Workspace } from "./child/workspace.js";
import type { Request, Settings } from "./data-processes.js";

await serve(async ({ root, maxMemoryBytes }: Settings) => {
  const folder = await Folder.open(root);
  return async (request: Request) => {
    // Threads add fractions in no fixed order, and a rerun must write the same bytes.
    const isRepeatable = "transform" in request && request.output !== undefined;
    const workspace = await Workspace.open(folder, request.scratch, { maxMemoryBytes, isRepeatable });
    try {
      return await ("describe" in request
        ? describeFile(workspace, request.describe)
        : transform(workspace, request));
    } catch (error) {
      if (!(error instanceof ToolError) || error.code !== "not_found") throw error;
      // A column may be missing because another sheet or header was read than the caller thinks.
      const causes = workspace.warnings.filter((warning) => /read\.(?:sheet|headerLine)/.test(warning));
      throw new ToolError(error.code, [error.message, ...causes].join(" "));
    } finally {
      workspace.close();
    }
  };
});
