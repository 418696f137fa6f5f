import type { Draft, RunEvent, StreamEvent } from "../../../shared/run/event.js";

/** What a run's stream has told so far. */
export interface LiveState {
  events: RunEvent[];
  /** What the model has written since the last event. */
  draft?: Draft | undefined;
  /** It outlasts the draft, because a retry that writes the same words is sent only what follows them. */
  text: string;
}

export const NOTHING_YET: LiveState = { events: [], text: "" };

export function advance(state: LiveState, item: StreamEvent): LiveState {
  if (item.type === "partial") return { ...state, draft: item };
  if (item.type === "text") {
    const text = state.text.slice(0, item.offset) + item.text;
    return { ...state, text, draft: { type: "text", text } };
  }
  if (item.id <= (state.events.at(-1)?.id ?? 0)) return state;
  return { ...state, events: [...state.events, item], draft: undefined };
}
