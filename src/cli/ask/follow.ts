import type { Client } from "../../producer/client.js";
import { takesSteps } from "../../shared/run/request.js";
import type { Run } from "../../shared/run.js";
import type { LivePrinter } from "../print/live-printer.js";

/** Has a run's steps and answer printed as they come, for as long as `settling` takes. */
export async function followWhile<Value>(
  settling: Promise<Value>,
  client: Client,
  run: Run,
  printer: LivePrinter,
): Promise<Value> {
  if (!takesSteps(run.request)) return settling;
  const stop = new AbortController();
  // What a broken stream leaves out is printed from the settled run.
  const following = follow(client, run.id, printer, stop.signal).catch(() => {});
  try {
    return await settling;
  } catch (error) {
    printer.breakOff();
    throw error;
  } finally {
    stop.abort();
    await following;
  }
}

async function follow(client: Client, id: string, printer: LivePrinter, signal: AbortSignal): Promise<void> {
  for await (const event of client.stream(id, { signal })) {
    if (event.type === "text") printer.addText(event);
    else if ((event.type === "result" || event.type === "step_ended") && !event.path)
      printer.printEndedStep(await client.get(id), event.step);
  }
}
