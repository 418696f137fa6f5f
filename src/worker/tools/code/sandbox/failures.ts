import { ToolError } from "../../../toolkit/tool-error.js";
import { describeThrown, MAX_RESULT_LENGTH, type Outcome, type Thrown } from "../protocol.js";

export function syntaxFailure(thrown: Thrown, code: string): ToolError {
  return new ToolError("invalid_input", `The code does not parse: ${describeThrown(thrown, code)}.`);
}

export function loadFailure(thrown: Thrown, code: string, advice = ""): ToolError {
  const message = `The code failed before a test could call it: ${describeThrown(thrown, code)}. ${advice}`;
  return new ToolError("invalid_input", message.trim());
}

export function dependencyFailure(missing: string[], available: string): ToolError {
  const names = missing.map((name) => JSON.stringify(name)).join(", ");
  return new ToolError(
    "invalid_input",
    `The sandbox has no ${names}, and installs nothing. It has ${available}.`,
  );
}

export function crashFailure(reason: string): ToolError {
  return new ToolError(
    "invalid_input",
    `The code brought its interpreter down (${reason}). Look for recursion that goes too deep.`,
  );
}

/** An error that is none of the language's own, and that no test should get by asking for just any. */
export function mistake(message: string): Thrown {
  return { classes: [], message, isMistake: true };
}

export const TOO_LARGE: Outcome = {
  thrown: mistake(`a result of over ${MAX_RESULT_LENGTH} characters. Test a part of it, or its size`),
};
