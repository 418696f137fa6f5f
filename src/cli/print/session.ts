import type { Session } from "../../shared/run/session.js";
import { formatData } from "./data.js";
import { formatFacts, joinSections } from "./layout.js";
import { counted, paint, printable, printableLines } from "./text.js";

export function formatSession(session: Session): string[] {
  const { name, tenant, summary, exchanges, state, unfinishedRuns, expiresAt } = session;
  const facts = {
    tenant,
    open: unfinishedRuns > 0 ? counted(unfinishedRuns, "run") : undefined,
    expires: expiresAt,
  };
  return joinSections([
    [paint("bold", printable(name)), ...formatFacts(facts)],
    summary ? [paint("dim", "Summary of earlier runs"), ...printableLines(summary)] : [],
    ...exchanges.map(({ runId, query, answer }) => [
      paint("dim", `Run ${runId}`),
      ...printableLines(query).map((line) => paint("bold", `> ${line}`)),
      ...printableLines(answer),
    ]),
    Object.keys(state).length > 0 ? [paint("dim", "State"), ...formatData(state)] : [],
  ]);
}
