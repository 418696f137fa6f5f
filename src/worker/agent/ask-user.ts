import { propertiesOf } from "../../shared/json-schema/json-schema.js";
import { spellOut } from "../../shared/text/words.js";
import { type CallProgress, isOver, ownSteps } from "./progress.js";
import type { StepTask } from "./task.js";

/**
 * Asks for the values that a call lacks, where someone is there to answer: in a chat or a session. Elsewhere the call
 * is doubtful, and a reviewer fills them in.
 */
export function questionFor({ call, isApproved, author }: CallProgress, step: StepTask): string | undefined {
  const { request, address, output, journal } = step;
  const hasListener = request.chat ? !request.chat.isCallRequired : request.session !== undefined;
  const others = ownSteps(journal.progress).filter((_, index) => index !== address.step);
  // The question ends the run, so no other call may be left half done or be taken back.
  const canEnd = step.isOneOfSeveral ? others.every(isOver) : others.every(({ hasBegun }) => !hasBegun);
  const isOpen = author === "model" && !isApproved && !address.path && !output;
  if (!call.missing || !hasListener || !canEnd || !isOpen) return undefined;

  const properties = propertiesOf(step.tools.get(call.tool)?.jsonSchema ?? {});
  const wanted = call.missing.map((name) => {
    const { description } = Object(properties[name]);
    return `- ${spellOut(name).toLowerCase()}${typeof description === "string" ? `: ${description}` : ""}`;
  });
  return ["To do that, I need to know more. Please tell me:", ...wanted].join("\n");
}
