import type { Prompt, Reply } from "../model/model.js";
import type { Scene } from "../model/prompt-context.js";
import { firstThatFits, sharesFor, systemMessage, writeReport } from "../prompt/transcript.js";
import { withinBudget } from "./budget.js";
import { routerOf } from "./escalate.js";
import type { StepTask } from "./task.js";

export interface Commission extends Omit<Prompt, "prefix" | "examples" | "messages" | "scene"> {
  /** What the model is to do. */
  task: string;
  /** Follows the request. */
  closing?: string;
}

/** Has the model write something other than a call. Also gives the share of the results that it had room for. */
export function generate(
  { task, closing, ...prompt }: Commission,
  scene: Scene,
  step: StepTask,
): Promise<Reply & { share: number }> {
  const { model } = routerOf(step);
  const last = closing === undefined ? [] : [{ role: "user" as const, content: closing }];
  const write = async (share: number, signal: AbortSignal) => {
    const messages = [...writeReport(scene, share), ...last];
    const reply = await model.generate(
      { ...prompt, prefix: [systemMessage(task, scene)], messages, scene },
      signal,
    );
    return { ...reply, share };
  };
  return step.phases.route(() =>
    withinBudget(step, (signal) => firstThatFits(sharesFor(scene), (share) => write(share, signal))),
  );
}
