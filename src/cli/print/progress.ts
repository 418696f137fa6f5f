import stringWidth from "string-width";
import type { DownloadProgress } from "../../worker/model/load.js";
import type { Progress } from "../../worker/toolkit/tool.js";
import { megabytes, printable } from "./text.js";

const BAR_WIDTH = 24;

const REDRAW_MS = 100;

/** A log that is silent for longer looks like a hang. */
const MAX_SILENCE_MS = 60_000;

interface MeterStream {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

/** Redraws a bar on a terminal. To a pipe it writes a line for each tenth. */
export function progressBar(
  stream: NodeJS.WriteStream,
  formatTotal = (total: number) => total.toLocaleString("en"),
): (progress: Progress) => void {
  let last = "";
  return ({ label, done, total }) => {
    const share = total ? Math.min(1, done / total) : 0;
    const mark = `${label} ${Math.floor(share * (stream.isTTY ? 1000 : 10))}`;
    if (mark === last) return;
    last = mark;

    const figures = `${Math.floor(share * 100)}% of ${formatTotal(total)}`;
    if (!stream.isTTY) return void stream.write(`${printable(label)}: ${figures}\n`);
    // A line that wraps cannot be drawn over.
    const line = cutTo((stream.columns || 80) - 1, `${formatBar(share)} ${figures}  ${printable(label)}`);
    stream.write(`\r\x1b[2K${line}${share === 1 ? "\n" : ""}`);
  };
}

export function downloadReporter(stream: NodeJS.WriteStream): (progress: DownloadProgress) => void {
  const draw = progressBar(stream, megabytes);
  return ({ name, receivedBytes, totalBytes }) =>
    draw({ label: `Downloading ${name}`, done: receivedBytes, total: totalBytes });
}

/** Shows how much is done and the time left: as a bar on a terminal, and to a pipe as a line for each tenth. */
export class Meter {
  #start: { done: number; at: number } | undefined;
  #shown = { tenths: 0, at: Number.NEGATIVE_INFINITY };
  #isDrawn = false;

  constructor(
    private readonly stream: MeterStream,
    private readonly verb: string,
    readonly total: number,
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

function formatBar(share: number): string {
  return "█".repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "░");
}

function cutTo(width: number, line: string): string {
  if (stringWidth(line) <= width) return line;
  const characters = [...line].slice(0, width);
  while (characters.length > 0 && stringWidth(characters.join("")) >= width) characters.pop();
  return `${characters.join("")}…`;
}

function formatTime(timeMs: number): string {
  const seconds = Math.ceil(timeMs / 1000);
  if (seconds < 90) return `${seconds} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}
