import { Command } from "commander";
import type { Scope } from "../scope.js";

export function scheduleCommand(_scope: Scope): Command {
  return new Command("schedule");
}
