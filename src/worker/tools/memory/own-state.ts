import type { Tool } from "../../toolkit/tool.js";

/**
 * For a tool that changes nothing but its state. That is saved with its result, so it is safe to run again, and
 * too slight a change to hold for a person.
 */
export const CHANGES_STATE = { effect: "idempotent", onLowConfidence: "warn" } satisfies Partial<Tool>;
