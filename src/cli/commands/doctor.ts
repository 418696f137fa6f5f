import { Command } from "commander";
import type { Finding } from "../doctor/finding.js";
import { EXIT_CODE } from "../exit-code.js";
import { type AgentFlags, agentFlags, type ReadFlags, readFlags, withExamples, withFlags } from "../flags.js";
import { counted, paint, print, printable, printJson } from "../print/text.js";

const STATUS_STYLE = { ok: "green", warning: "yellow", failure: "red" } as const;
const STATUS_WIDTH = 9;

export function doctorCommand(): Command {
  const command = new Command("doctor").description("check this machine, and give the fix for each problem");
  withExamples(command, "errand doctor", "errand doctor --db shop.db --gpu 0");
  return withFlags(command, readFlags(), agentFlags()).action(async (flags: ReadFlags & AgentFlags) => {
    const { examine } = await import("../doctor/examine.js");
    const findings = await examine(flags);
    const count = (wanted: Finding["status"]) => findings.filter(({ status }) => status === wanted).length;
    const [failures, warnings] = [count("failure"), count("warning")];

    if (flags.json) printJson({ ok: failures === 0, findings });
    else
      print(
        ...formatFindings(findings),
        "",
        `${counted(failures, "failure")}, ${counted(warnings, "warning")}.`,
      );
    if (failures > 0) process.exitCode = EXIT_CODE.failed;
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
