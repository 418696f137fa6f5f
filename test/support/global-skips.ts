import { skippedTests } from "./database-server.js";

/** Says what is skipped after the report, where it is seen. */
export function teardown(): void {
  for (const sentence of skippedTests()) console.warn(sentence);
}
