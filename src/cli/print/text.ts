import { styleText } from "node:util";

/** Users' and models' text must not drive the terminal, so its control characters are spelt out. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const escaped = JSON.stringify(character).slice(1, -1);
    return escaped === character ? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}` : escaped;
  });
}

/** The same for a text whose line breaks are meant. */
export function printableLines(text: string): string[] {
  return text.split(/\r?\n/).map(printable);
}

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

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
