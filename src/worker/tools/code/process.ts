import { serve } from "../../toolkit/process/serve.js";
import type { Request } from "./protocol.js";

const SANDBOXES = {
  python: () => import("./sandbox/python.js"),
  javascript: () => import("./sandbox/javascript.js"),
  sql: () => import("./sandbox/sql.js"),
  bash: () => import("./sandbox/bash.js"),
};

await serve(() => async (request: Request, report) => {
  const { run } = await SANDBOXES[request.language]();
  await run(request, report);
});
