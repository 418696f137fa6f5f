import { serve } from "../../toolkit/process/serve.js";
import { Connection } from "./child/connection.js";
import type { Request } from "./protocol.js";

await serve((path: string) => {
  const connection = new Connection(path);
  return (request: Request) => connection.run(request);
});
