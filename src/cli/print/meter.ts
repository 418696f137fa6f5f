import { formatBar } from "./progress.js";

export interface MeterStream {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

const REDRAW_MS = 100;
/** A log that is silent for longer looks like a hang. */
const MAX_SILENCE_MS = 60_000;

/** Shows how much is done and the time left: as a bar on a terminal, and to a pipe as a line for each tenth. */
export class Meter {
  #start: { done: number; at: number } | undefined;
  #shown = { tenths: 0, at: Number.NEGATIVE_INFINITY };
  #isDrawn = false;

  constructor(
    private readonly stream: MeterStream,
    private readonly verb: string,
    private readonly total: number,
  ) {}

  /** The pace is measured from the first call. */
  show(done: number, now = performance.now()): void {
    const { stream, total } = this;
    const tenths = Math.floor((done * 10) / total);
    if (!this.#start && !stream.isTTY) this.#shown = { tenths, at: now };
    if (!this.#start || done < this.#start.done) this.#start = { done, at: now };
    if (stream.isTTY && done === total) return void this.clear();

    const silenceMs = now - this.#shown.at;
    const isDue = stream.isTTY
      ? !this.#isDrawn || silenceMs >= REDRAW_MS
      : tenths > this.#shown.tenths || silenceMs >= MAX_SILENCE_MS;
    if (!isDue) return;
    this.#shown = { tenths, at: now };

    const leftMs = ((total - done) * (now - this.#start.at)) / (done - this.#start.done);
    const left = leftMs > 0 && Number.isFinite(leftMs) ? `, ${formatTime(leftMs)} left` : "";
    const line = `${this.verb} ${done.toLocaleString("en")} of ${total.toLocaleString("en")}${left}`;
    if (!stream.isTTY) return void stream.write(`${line}\n`);
    // A line that wraps cannot be drawn over.
    const width = (stream.columns || 80) - 1;
    const withBar = `${formatBar(done / total)} ${line}`;
    stream.write(`\r\x1b[2K${withBar.length <= width ? withBar : line.slice(0, width)}`);
    this.#isDrawn = true;
  }

  /** Makes room for other output. */
  clear(): void {
    if (this.#isDrawn) this.stream.write("\r\x1b[2K");
    this.#isDrawn = false;
  }
}

function formatTime(timeMs: number): string {
  const seconds = Math.ceil(timeMs / 1000);
  if (seconds < 90) return `${seconds} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}
