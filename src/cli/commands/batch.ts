import { Command } from "commander";
import type { Scope } from "../scope.js";

export function batchCommand(_scope: Scope): Command {
  return new Command("batch");
}
