// The prompt for a tool whose input is written as text, such as SQL in a code block.
import type { Frame, Message, Prompt } from "../model/model.js";
import type { PromptContext } from "../model/prompt-context.js";
import type { TextForm } from "../toolkit/text-form.js";
import type { Example } from "../toolkit/tool.js";
import { systemMessage, writeReport } from "./transcript.js";

/** A text that was written earlier, and what was wrong with it. */
export interface Faulted {
  text: string;
  reason: string;
}

const FENCE = "```";
const DECLINED = "That is not in the data.";

export function frameOf({ language }: TextForm): Frame {
  return { opening: language ? `${FENCE}${language}\n` : FENCE, closing: `\n${FENCE}` };
}

export function writeTextPrompt(
  form: TextForm,
  promptContext: PromptContext,
  {
    share,
    setting,
    standing,
    nearest,
    faulted,
  }: { share: number; setting: string[]; standing: Example[]; nearest: Example[]; faulted: Faulted[] },
): Pick<Prompt, "prefix" | "examples" | "messages"> {
  const { opening, closing } = frameOf(form);
  const block = (text: string): Message => ({ role: "assistant", content: opening + text + closing });
  const turnsOf = ({ query, input }: Example): Message[] => {
    const text = form.write(input);
    return text === undefined ? [] : [{ role: "user", content: query }, block(text)];
  };
  return {
    prefix: [
      systemMessage(form.task, promptContext),
      ...(form.demonstrations ?? []).flatMap(({ query, text }): Message[] => [
        { role: "user", content: query },
        text === undefined ? { role: "assistant", content: DECLINED } : block(text),
      ]),
      ...(form.setting === undefined ? [] : [{ role: "user" as const, content: form.setting }]),
      ...standing.flatMap(turnsOf),
    ],
    examples: nearest.flatMap(turnsOf),
    messages: [
      ...(setting.length > 0 ? [{ role: "user" as const, content: setting.join("\n") }] : []),
      ...writeReport(promptContext, share),
      ...faulted.flatMap(({ text, reason }): Message[] => [
        block(text),
        { role: "user", content: `${reason}\nWrite it again, corrected.` },
      ]),
    ],
  };
}
