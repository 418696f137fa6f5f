import type { Media, Message } from "../model.js";
import { breakControlTokens } from "./control-tokens.js";

const AUDIO_FORMATS = new Map([
  ["mpeg", "mp3"],
  ["wave", "wav"],
  ["vnd.wave", "wav"],
]);

/** The API's `messages`. Many templates insist that turns alternate, after at most one system message. */
export function writeMessages(messages: readonly Message[], hasSystemRole: boolean): object[] {
  const turns: Required<Message>[] = [];
  for (const { role: given, content, media = [] } of messages) {
    const last = turns.at(-1);
    const mayBeSystem = hasSystemRole && (!last || last.role === "system");
    const role = given === "system" && !mayBeSystem ? "user" : given;
    if (last?.role === role) {
      last.content += `\n\n${content}`;
      last.media.push(...media);
    } else turns.push({ role, content, media: [...media] });
  }
  return turns.map(({ role, content, media }) => {
    const text = breakControlTokens(content.toWellFormed());
    return { role, content: media.length === 0 ? text : [...media.map(partOf), { type: "text", text }] };
  });
}

function partOf({ mediaType, data }: Media): object {
  if (mediaType.startsWith("image/"))
    return { type: "image_url", image_url: { url: `data:${mediaType};base64,${data}` } };
  const subtype = mediaType.replace(/^audio\/(x-)?|;.*$/g, "");
  return { type: "input_audio", input_audio: { data, format: AUDIO_FORMATS.get(subtype) ?? subtype } };
}
