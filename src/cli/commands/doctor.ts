import { Command, Option } from "commander";
import { type Finding, failureFrom } from "../doctor/finding.js";
import type { Speed } from "../doctor/measure-speed.js";
import { EXIT_CODE } from "../exit-code.js";
import {
  agentFlags,
  type ReadFlags,
  readFlags,
  type WorkerFlags,
  withExamples,
  withFlags,
  workerFlags,
} from "../flags.js";
import {
  counted,
  formatFacts,
  joinSections,
  megabytes,
  notice,
  paint,
  print,
  printable,
  printJson,
} from "../print/text.js";
import { probe } from "../probes/probe.js";

type DoctorFlags = ReadFlags & WorkerFlags & { bench?: boolean };

const STATUS_STYLE = { ok: "green", warning: "yellow", failure: "red" } as const;
const STATUS_WIDTH = 9;

export function doctorCommand(): Command {
  const command = new Command("doctor").description("check this machine, and give the fix for each problem");
  withExamples(command, "errand doctor", "errand doctor --db shop.db --gpu 0", "errand doctor --bench");
  const benchFlags = [
    new Option("--bench", "also measure the model's speed and memory here, which takes about a minute"),
    ...workerFlags().filter((option) => ["concurrency", "sequences"].includes(option.name())),
  ];
  return withFlags(command, readFlags(), agentFlags(), benchFlags).action(async (flags: DoctorFlags) => {
    const { examine } = await import("../doctor/examine.js");
    const findings = await examine(flags);
    let bench: Speed | undefined;
    if (flags.bench) {
      if (!flags.json) notice("Measuring the model, for up to a minute.");
      try {
        bench = await probe("The benchmark", "speed", flags);
      } catch (error) {
        const fix = "Give --model a GGUF model that suits this machine, or run `errand models pull`.";
        findings.push(failureFrom("bench", error, fix));
      }
    }
    const count = (wanted: Finding["status"]) => findings.filter(({ status }) => status === wanted).length;
    const [failures, warnings] = [count("failure"), count("warning")];

    const summary = `${counted(failures, "failure")}, ${counted(warnings, "warning")}.`;
    if (flags.json) printJson({ ok: failures === 0, findings, bench });
    else print(...joinSections([formatFindings(findings), bench ? formatSpeed(bench) : [], [summary]]));
    if (failures > 0) process.exitCode = EXIT_CODE.failed;
  });
}

function formatSpeed({ model, device, sequences, tokensPerSecond, peakMemoryBytes, gpuMemory }: Speed) {
  const rate = (tokens: number) => `${tokens.toFixed(1)} tokens a second`;
  const { read, writtenAlone, writtenTogether } = tokensPerSecond;
  return formatFacts({
    model,
    device,
    reads: rate(read),
    writes: `${rate(writtenAlone)} alone`,
    together: sequences > 1 ? `${rate(writtenTogether)} over ${sequences} sequences` : undefined,
    memory: `${megabytes(peakMemoryBytes)} at its peak`,
    GPU: gpuMemory && `${megabytes(gpuMemory.usedBytes)} of ${megabytes(gpuMemory.totalBytes)} in use`,
  });
}

function formatFindings(findings: Finding[]): string[] {
  const width = Math.max(...findings.map(({ check }) => check.length)) + 2;
  return findings.flatMap((finding) => [
    paint(STATUS_STYLE[finding.status], finding.status.padEnd(STATUS_WIDTH)) +
      finding.check.padEnd(width) +
      printable(finding.message),
    ...(finding.status === "ok"
      ? []
      : [`${" ".repeat(STATUS_WIDTH + width)}${paint("bold", "Fix:")} ${printable(finding.fix)}`]),
  ]);
}
