import { paint, printable } from "./text.js";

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
