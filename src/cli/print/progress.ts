import stringWidth from "string-width";
import type { DownloadProgress } from "../../worker/model/load.js";
import type { Progress } from "../../worker/toolkit/tool.js";
import { printable } from "./text.js";

const BAR_WIDTH = 24;

export function formatBar(share: number): string {
  return "█".repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "░");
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

function cutTo(width: number, line: string): string {
  if (stringWidth(line) <= width) return line;
  const characters = [...line].slice(0, width);
  while (characters.length > 0 && stringWidth(characters.join("")) >= width) characters.pop();
  return `${characters.join("")}…`;
}

export function downloadReporter(stream: NodeJS.WriteStream): (progress: DownloadProgress) => void {
  const draw = progressBar(stream, (bytes) => `${Math.round(bytes / 1e6)} MB`);
  return ({ name, receivedBytes, totalBytes }) =>
    draw({ label: `Downloading ${name}`, done: receivedBytes, total: totalBytes });
}
