import { writeFileSync } from "node:fs";
import type { Contestant } from "./contestants/contestant.js";
import type { Options } from "./options.js";
import { type Figure, formatFigure, rightShare, shareOf, slotScore, speedOf } from "./report/figure.js";
import { type MeasureName, Scoreboard } from "./report/scoreboard.js";
import { markPass, type Result, type Suite, type SuiteCase } from "./sets/suite.js";

/** One run of the benchmark. Each result is printed and saved as soon as it is known. */
export class Bench {
  readonly scoreboard = new Scoreboard();
  readonly passes: (Result & { set: string; contestant: string })[] = [];

  constructor(readonly options: Options) {
    this.#save();
  }

  async run(name: string, contestant: Contestant, suite: Suite, cases: SuiteCase[]): Promise<Result> {
    const result = markPass(cases, await contestant(cases, suite.warmUp));
    this.passes.push({ set: suite.name, contestant: name, ...result });
    this.#save();
    console.log(`  ${suite.title}, ${name}: ${describe(result)}`);
    return result;
  }

  record(name: MeasureName, figure: Figure): void {
    console.log(this.scoreboard.set(name, figure));
    this.#save();
  }

  #save(): void {
    const { options, scoreboard, passes } = this;
    if (options.json) writeFileSync(options.json, JSON.stringify({ options, ...scoreboard, passes }));
  }
}

function describe(result: Result): string {
  const { answers, seconds } = result;
  const { callsPerSecond, rightPerSecond } = speedOf(result);
  const routed = shareOf(answers, ({ snips }) => snips?.isRouted);
  const unanswered = answers.filter(({ call }) => !call).length;
  const invalid = answers.filter(({ isValid }) => isValid === false).length;
  return [
    `${answers.length} cases in ${seconds.toFixed(1)} s`,
    `${formatFigure(rightShare(answers))} right`,
    answers[0]?.snips && `${formatFigure(routed)} routed, slot F1 ${formatFigure(slotScore(answers))}`,
    `${callsPerSecond.toFixed(2)} calls/s, ${rightPerSecond.toFixed(2)} right calls/s`,
    unanswered > 0 && `${unanswered} without a call`,
    invalid > 0 && `${invalid} invalid`,
  ]
    .filter(Boolean)
    .join(", ");
}
