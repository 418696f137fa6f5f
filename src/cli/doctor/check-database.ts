import type { DatabaseAccess } from "../../worker/toolkit/tool.js";
import { counted } from "../print/text.js";
import { type Finding, ok, warning } from "./finding.js";

export function checkDatabase({ label, server, isEncrypted, tables, powers }: DatabaseAccess): Finding[] {
  const connection = isEncrypted ? "encrypted" : "not encrypted";
  return [
    ok(
      "database",
      `${label} is ${server}, with ${counted(tables, "table")}. The connection is ${connection}.`,
    ),
    powers.length === 0
      ? ok("database account", `The account of ${label} can only read.`)
      : warning(
          "database account",
          `The account of ${label} can do more than read: it ${powers.join("; it ")}.`,
          "Give errand an account that can only read. docs/tools/sql-servers.md has the grants.",
        ),
  ];
}
