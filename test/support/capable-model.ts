import { NO_USAGE } from "../../src/shared/run/step.js";
import { type Model, messagesOf, type Prompt, type Reply } from "../../src/worker/model/model.js";

type Part = Partial<Reply>;
/** `text` is the whole prompt. */
export type CapableScript = (prompt: Prompt & { text: string }) => Part;

/** Stands for a model of the size that users run, which was trained on calls in tags. It keeps its prompts. */
export function capableModel(script: CapableScript): Model & { prompts: (Prompt & { text: string })[] } {
  const prompts: (Prompt & { text: string })[] = [];
  return {
    name: "capable",
    traits: { isTiny: false, hasCallTags: true },
    prompts,
    async generate(given) {
      const prompt = {
        ...given,
        text: messagesOf(given)
          .map(({ content }) => content)
          .join("\n"),
      };
      prompts.push(prompt);
      return { value: undefined, choices: [], usage: NO_USAGE, ...script(prompt) };
    },
  };
}

/** Writes these calls in one turn. Asked to correct one, it writes the last again. */
export function calling(...calls: [name: string, input: object][]): CapableScript {
  return ({ frame, messages, purpose }) => {
    if (purpose === "answer") return { value: "An answer." };
    const isCorrection = messages.at(-1)?.content.includes("rejected");
    const index = isCorrection ? calls.length - 1 : (frame?.before?.match(/<tool_call>/g)?.length ?? 0);
    const [name, input] = calls[index] ?? [];
    return { value: { name, arguments: input }, another: Number(index < calls.length - 1) };
  };
}
