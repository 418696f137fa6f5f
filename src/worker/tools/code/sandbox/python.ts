import { EventEmitter, on } from "node:events";
import { Bash, type FileContent, InMemoryFs } from "just-bash";
import { z } from "zod";
import type { Report } from "../../../toolkit/process/serve.js";
import { cut, MAX_TEXT_LENGTH, type Progress, type Request } from "../protocol.js";
import { crashFailure, dependencyFailure, loadFailure, syntaxFailure } from "./failures.js";
import { outcomeSchema, thrownSchema } from "./harness-schemas.js";
import { EVENT_PATH, PYTHON_HARNESS, REQUEST_PATH } from "./python-harness.js";
import { SHELL_LIMITS } from "./shell-limits.js";

const AVAILABLE =
  "most of Python's standard library: re, json, math, datetime, collections, itertools, functools, decimal, " +
  "statistics, random, string, csv, hashlib, dataclasses, typing and more";

const eventSchema = z.union([
  z.enum(["started", "finished"]),
  z.object({ missing: z.array(z.string()) }),
  z.object({ syntax: thrownSchema }),
  z.object({ load: thrownSchema }),
  outcomeSchema,
]);

/** The files that CPython sees, all in memory. It runs on another thread, and is heard through one of them. */
class HarnessFiles extends InMemoryFs {
  readonly events = new EventEmitter();

  override async writeFile(...args: Parameters<InMemoryFs["writeFile"]>): Promise<void> {
    const [path, content] = args;
    if (path !== EVENT_PATH) return super.writeFile(...args);
    if (content.length > 0) this.events.emit("event", content);
  }
}

export async function run(request: Request, report: Report<Progress>): Promise<void> {
  const fs = new HarnessFiles({ [REQUEST_PATH]: JSON.stringify(request), [EVENT_PATH]: "" });
  const events = on(fs.events, "event");
  new Bash({ fs, python: true, executionLimits: SHELL_LIMITS })
    .exec("python3", { args: ["-c", PYTHON_HARNESS] })
    .then(({ stderr, exitCode }) => stderr.trim().split("\n").at(-1) || `exit status ${exitCode}`, String)
    .then((reason) => fs.events.emit("error", crashFailure(cut(reason, MAX_TEXT_LENGTH))))
    // Nobody listens once the harness has finished.
    .catch(() => {});

  for await (const [content] of events) {
    const event = parseEvent(content);
    if (event === "finished") return;
    if (event === "started") await report(event);
    else if ("missing" in event) throw dependencyFailure(event.missing, AVAILABLE);
    else if ("syntax" in event) throw syntaxFailure(event.syntax, request.code);
    else if ("load" in event) throw loadFailure(event.load, request.code);
    else await report(event);
  }
}

function parseEvent(content: FileContent): z.output<typeof eventSchema> {
  try {
    return eventSchema.parse(JSON.parse(Buffer.from(content).toString()));
  } catch {
    throw crashFailure("a result could not be read");
  }
}
