import type { Tone } from "./display.js";

/** A bar to put beside a figure, which says the same in words. */
export function Meter({ share, tone = "accent" }: { share: number; tone?: Tone }) {
  return (
    <span class={`meter ${tone}`} aria-hidden="true">
      <span style={{ width: `${Math.min(1, share) * 100}%` }} />
    </span>
  );
}
