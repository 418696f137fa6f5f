import { takesSteps } from "../../shared/run/request.js";
import type { Run } from "../../shared/run.js";
import { formatNotes, formatStep } from "./run.js";
import { paint, printableLines } from "./text.js";

interface Output {
  isTTY?: boolean;
  write(text: string): unknown;
}

/**
 * Prints one run as it goes, each part once. A draft of the answer goes only to a terminal, since a pipe's
 * reader could not tell it from the answer that replaces it.
 */
export class LivePrinter {
  readonly #printedSteps = new Set<string>();
  #draft = "";
  /** What the terminal shows of the answer, with its last line still open. */
  #shown = "";

  constructor(private readonly output: Output) {}

  printEndedStep(run: Run, index: number): void {
    const step = run.steps[index];
    if (step?.result?.success || step?.error) this.#printStep(run, index);
  }

  addText({ text, offset }: { text: string; offset: number }): void {
    this.#draft = this.#draft.slice(0, offset) + text;
    // The stored answer may be trimmed, and the other half of a character may be still to come.
    const steady = this.#draft.replace(/[\ud800-\udbff]$/, "").trim();
    const answer = printableLines(steady).join("\n");
    // A retry that so far repeats what is shown may yet go on from there.
    if (this.output.isTTY && !this.#shown.startsWith(answer)) this.#show(answer);
  }

  /** Ends a line that the answer has left open, so that something else can be printed. */
  breakOff(): void {
    if (this.#shown) this.output.write("\n");
    this.#shown = "";
  }

  /** Prints all that is left of the run. */
  finish(run: Run): void {
    for (const index of run.steps.keys()) this.#printStep(run, index);
    if (run.answer) this.#show(printableLines(this.#shown ? run.answer.trim() : run.answer).join("\n"));
    this.breakOff();
    this.#print(formatNotes(run));
  }

  #printStep(run: Run, index: number): void {
    const step = run.steps[index];
    // The output takes the index of a step that was dropped for repeating a call.
    const key = `${index} ${step?.call.tool}`;
    if (!step || this.#printedSteps.has(key)) return;
    this.#printedSteps.add(key);
    this.#print(formatStep(step, run, { isBrief: takesSteps(run.request) }));
  }

  #show(answer: string): void {
    // Lines that have wrapped or scrolled cannot be erased with any certainty.
    if (!answer.startsWith(this.#shown)) this.#print([paint("dim", "The answer starts again:")]);
    this.output.write(answer.slice(this.#shown.length));
    this.#shown = answer;
  }

  #print(lines: string[]): void {
    if (lines.length === 0) return;
    this.breakOff();
    this.output.write(`${lines.join("\n")}\n`);
  }
}
