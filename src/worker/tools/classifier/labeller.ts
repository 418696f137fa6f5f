// What the two ways of labelling share: from examples, and from the labels' names alone.
import type { ClassifierReport, Labelled } from "../../../shared/run/labelled.js";
import type { ToolContext } from "../../toolkit/tool.js";
import type { Guess } from "./predictor.js";

export interface Settings {
  column?: string | undefined;
  labelColumn?: string | undefined;
  labels?: string[] | undefined;
  maxError: number;
  chat: boolean;
}

export interface Verdict extends Omit<Labelled, "status"> {
  /** Why a person has to decide, if one has to. */
  doubt?: string | undefined;
  /** The head's likeliest labels, in order. */
  others?: Guess[];
}

export interface Labeller {
  report: ClassifierReport;
  label(text: string, context: ToolContext): Promise<Verdict>;
}

export function tooLow(confidence: number, least: number, name: string): string {
  let digits = 2;
  while (digits < 12 && confidence.toFixed(digits) === least.toFixed(digits)) digits++;
  return `Low confidence in the label: ${confidence.toFixed(digits)}, and ${name} is ${least.toFixed(digits)}.`;
}
