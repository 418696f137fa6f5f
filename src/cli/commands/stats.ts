import { Command, Option } from "commander";
import { MARKS_KEPT_DAYS } from "../../shared/run/mark.js";
import type { Stats } from "../../shared/run/stats.js";
import type { WorkerInfo } from "../../shared/run/worker-info.js";
import { type ReadFlags, readFlags, wholeNumber, withExamples, withFlags } from "../flags.js";
import { formatTable } from "../print/table.js";
import { counted, print, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";

export function statsCommand(scope: Scope): Command {
  const minutesFlag = new Option("--minutes <count>", "how far back to look at tools")
    .argParser(wholeNumber(1, 60))
    .default(15);
  return withFlags(withExamples(new Command("stats"), "errand stats --minutes 60"), readFlags(), [
    minutesFlag,
  ])
    .description("show the queue, the workers, and how each tool is doing")
    .action(async ({ minutes, ...flags }: ReadFlags & { minutes: number }) => {
      const client = await scope.client(flags);
      const [stats, workers] = await Promise.all([client.stats({ minutes }), client.workers()]);
      if (flags.json) return printJson({ ...stats, workers });

      const counts = formatTable(Object.keys(stats.counts), [Object.values(stats.counts)]);
      const sections = [
        counts,
        formatPools(stats),
        formatWorkers(workers),
        formatTools(stats, minutes),
        ...formatMarksAndHistory(stats),
      ];
      print(sections.map((lines) => lines.join("\n")).join("\n\n"));
    });
}

function formatPools({ pools }: Stats): string[] {
  const rows = pools.map(({ name, workers, ready, oldestMs }) => [
    name,
    workers,
    ready,
    Math.round(oldestMs / 1000),
  ]);
  return formatTable(["pool", "workers", "in line", "oldest s"], rows);
}

function formatMarksAndHistory({ accuracy, history }: Stats): string[][] {
  const rows = accuracy.map(({ tool, right, wrong }) => [
    tool,
    right + wrong,
    Math.floor((100 * right) / (right + wrong)),
  ]);
  const wait = history?.backlog ? `, the first for ${Math.round(history.oldestMs / 1000)} s` : "";
  return [
    ...(rows.length > 0 ? [formatTable(["tool", `marked in ${MARKS_KEPT_DAYS} days`, "right %"], rows)] : []),
    ...(history ? [[`The history lacks ${counted(history.backlog, "finished run")}${wait}.`]] : []),
  ];
}

function formatWorkers(workers: WorkerInfo[]): string[] {
  if (workers.length === 0) return ["No worker is alive: `errand worker` starts one."];
  const megabytes = (bytes: number) => Math.round(bytes / 1e6);
  const rows = workers.map(
    ({ id, pool, model, device, running, concurrency, memoryBytes, gpuMemory, tools }) => {
      const gpu = gpuMemory ? `${megabytes(gpuMemory.usedBytes)} of ${megabytes(gpuMemory.totalBytes)}` : "";
      return [
        id,
        pool,
        model,
        device,
        `${running} of ${concurrency}`,
        megabytes(memoryBytes),
        gpu,
        tools.join(", "),
      ];
    },
  );
  return formatTable(["worker", "pool", "model", "device", "busy", "MB", "GPU MB", "tools"], rows);
}

function formatTools({ tools }: Stats, minutes: number): string[] {
  if (tools.length === 0) return [`No tool was called in the last ${counted(minutes, "minute")}.`];
  const rows = tools.map(({ name, calls, failures, medianMs, p95Ms, isBreakerOpen }) => {
    const figures =
      calls > 0 ? [Math.floor((100 * (calls - failures)) / calls), medianMs, p95Ms] : ["", "", ""];
    return [name, calls, ...figures, isBreakerOpen ? "open" : ""];
  });
  return formatTable(
    ["tool", `calls in ${minutes} min`, "success %", "median ms", "p95 ms", "breaker"],
    rows,
  );
}
