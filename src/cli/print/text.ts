import { styleText } from "node:util";
import { printable, printableLines } from "../../shared/text/printable.js";

export { printable, printableLines };

export function paint(style: "bold" | "dim" | "green" | "red" | "yellow", text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, text) : text;
}

export function print(...lines: string[]): void {
  process.stdout.write(`${lines.join("\n")}\n`);
}

export function printJson(value: unknown): void {
  // JSON leaves some control characters as they are, and reads their escapes as the same.
  print(printableLines(JSON.stringify(value, null, process.stdout.isTTY ? 2 : 0)).join("\n"));
}

export function notice(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** A notice whose text may be a user's or a model's. */
export function warn(message: string): void {
  notice(printable(message));
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function megabytes(bytes: number): string {
  return `${Math.round(bytes / 1e6)} MB`;
}

/** Names of up to eight letters with their values. One that has no value is left out. */
export function formatFacts(facts: Record<string, string | undefined>): string[] {
  return Object.entries(facts).flatMap(([name, value]) =>
    value ? [`${paint("dim", name.padEnd(9))}${printable(value)}`] : [],
  );
}

/** With an empty line between those that have any lines. */
export function joinSections(sections: string[][]): string[] {
  return sections
    .filter((section) => section.length > 0)
    .flatMap((section, index) => (index ? ["", ...section] : section));
}

export const indent = (line: string) => `  ${line}`;
