import type { PeerSettings } from "./llama-server.js";

export interface Speed {
  callsPerSecond: number;
  rightPerSecond: number;
}

export const FIRST_SETTINGS: PeerSettings = {
  toolText: "signature",
  demonstrations: true,
  slots: 4,
  flashAttention: false,
  drafts: false,
};

const PROMPT_CHANGES: Partial<PeerSettings>[] = [
  { toolText: "described" },
  { toolText: "schema" },
  { demonstrations: false },
];
const SERVER_CHANGES: Partial<PeerSettings>[] = [{ slots: 1 }, { flashAttention: true }, { drafts: true }];

/**
 * Tries one change at a time and keeps each that is better. A change of the prompt is judged by `goal`. A change
 * of the server is judged by calls a second, since it alters an answer only by rounding.
 */
export async function bestSettings(
  attempt: (settings: PeerSettings) => Promise<Speed>,
  goal: keyof Speed,
  hasExamples: boolean,
): Promise<PeerSettings> {
  let best = { settings: FIRST_SETTINGS, speed: await attempt(FIRST_SETTINGS) };
  // Tools that have examples get no demonstrations, and the other tool texts only lengthen the prompt.
  const isPromptSettled = hasExamples && goal === "callsPerSecond";
  for (const change of [...(isPromptSettled ? [] : PROMPT_CHANGES), ...SERVER_CHANGES]) {
    const settings = { ...best.settings, ...change };
    const speed = await attempt(settings);
    const measure = SERVER_CHANGES.includes(change) ? "callsPerSecond" : goal;
    if (speed[measure] > best.speed[measure]) best = { settings, speed };
  }
  return best.settings;
}

export function describeSettings(settings: PeerSettings, hasExamples: boolean): string {
  return [
    `${settings.toolText} tools`,
    hasExamples ? "examples" : `${settings.demonstrations ? "" : "no "}demonstrations`,
    `${settings.slots} ${settings.slots === 1 ? "slot" : "slots"}`,
    `${settings.flashAttention ? "" : "no "}flash attention`,
    `${settings.drafts ? "" : "no "}drafts`,
  ].join(", ");
}
