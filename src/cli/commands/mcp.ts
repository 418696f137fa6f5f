import { Command } from "commander";
import type { Scope } from "../scope.js";

export function mcpCommand(_scope: Scope): Command {
  return new Command("mcp");
}
