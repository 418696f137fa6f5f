import { InvalidArgumentError, type Option } from "commander";

const MAX_EDITS = 2;

/** Commander suggests a command or a flag for a typo, and only lists the choices for a value. */
export function suggestChoices(option: Option): void {
  const { argChoices: choices, parseArg: parse } = option;
  if (!choices || !parse) return;
  option.argParser((text, previous) => {
    const meant = choices.includes(text) ? undefined : nearest(text.toLowerCase(), choices);
    if (meant) throw new InvalidArgumentError(`Did you mean ${meant}? The choices: ${choices.join(", ")}.`);
    return parse(text, previous);
  });
}

function nearest(text: string, choices: string[]): string | undefined {
  for (let edits = 0; edits <= MAX_EDITS; edits++) {
    const near = choices.find((choice) => isWithin(edits, text, choice));
    if (near) return near;
  }
  return text.length > MAX_EDITS ? choices.find((choice) => choice.includes(text)) : undefined;
}

/** Whether so many letters added, dropped or changed make the one word the other. */
function isWithin(edits: number, left: string, right: string): boolean {
  if (!left || !right) return left.length + right.length <= edits;
  const [leftRest, rightRest] = [left.slice(1), right.slice(1)];
  if (left[0] === right[0]) return isWithin(edits, leftRest, rightRest);
  return (
    edits > 0 &&
    (isWithin(edits - 1, leftRest, right) ||
      isWithin(edits - 1, left, rightRest) ||
      isWithin(edits - 1, leftRest, rightRest))
  );
}
