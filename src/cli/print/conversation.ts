import { speechesOf } from "../../shared/run/chat.js";
import type { Run } from "../../shared/run.js";
import { formatLine, MAX_BRIEF_LENGTH } from "./data.js";
import { paint } from "./text.js";

const MAX_SPEECHES = 20;
const SPEAKER_WIDTH = "assistant".length + 1;

/** The end of the conversation that a run continues, with a line for each turn. */
export function formatConversation({ request }: Run): string[] {
  const speeches = speechesOf(request);
  const lines = speeches
    .slice(-MAX_SPEECHES)
    .map(
      ({ speaker, text }) => paint("dim", speaker.padEnd(SPEAKER_WIDTH)) + formatLine(text, MAX_BRIEF_LENGTH),
    );
  const leftOut = speeches.length - lines.length;
  return leftOut > 0 ? [paint("dim", `${leftOut} more came before: add --json`), ...lines] : lines;
}
