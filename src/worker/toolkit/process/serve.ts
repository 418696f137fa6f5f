import { Worker } from "node:worker_threads";
import { messageOf } from "../../../shared/errors.js";
import { ToolError } from "../tool-error.js";
import type { Launch, Message, Outcome } from "./protocol.js";

/** Resolves once the report has left the process, so that it outlives whatever the work does next. */
export type Report<Progress> = (progress: Progress) => Promise<void>;
type Handler<Request, Result> = (request: Request, report: Report<unknown>) => Result | Promise<Result>;

/** The main function of a process that a ProcessPool starts. A ToolError reaches the parent as it was thrown. */
export async function serve<Settings, Request, Result>(
  start: (settings: Settings) => Handler<Request, Result> | Promise<Handler<Request, Result>>,
): Promise<void> {
  const launch: Launch<Settings> = JSON.parse(process.argv[2] ?? "");
  const send = (message: Message<Result>) => process.send?.(message);
  const report: Report<unknown> = (progress) =>
    new Promise((resolve) => process.send?.({ progress }, () => resolve()));

  // A service manager signals every process of a service at once. The parent decides when the work ends.
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
  process.on("disconnect", () => process.exit());
  new Worker(new URL("./watchdog.js", import.meta.url), { workerData: launch });

  const handle = await start(launch.settings);
  const answer = async (request: Request): Promise<Outcome<Result>> => {
    try {
      return { result: await handle(request, report) };
    } catch (error) {
      const { code, message, retryable } =
        error instanceof ToolError ? error : new ToolError("internal", messageOf(error));
      return { error: { code, message, retryable } };
    }
  };
  process.on("message", async (request: Request) => {
    send({ ...(await answer(request)), memoryBytes: process.memoryUsage.rss() });
  });
  send("ready");
}
