const digits = (maximumFractionDigits: number) => new Intl.NumberFormat("en", { maximumFractionDigits });
const [whole, tenths] = [digits(0), digits(1)];

/** With a decimal only where it is small enough to need one. */
export const formatNumber = (value: number) => (value < 10 ? tenths : whole).format(value);

/** Rounded down, so that 100% means that nothing is missing. */
export const formatPercent = (share: number) => `${tenths.format(Math.floor(share * 1000 + 1e-9) / 10)}%`;

export const formatCount = (count: number, noun: string) =>
  `${whole.format(count)} ${noun}${count === 1 ? "" : "s"}`;

const TIME_UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
  ["s", 1000],
] as const;

export function formatDuration(ms: number): string {
  const [unit, size] = TIME_UNITS.find(([, size]) => ms >= size) ?? ["ms", 1];
  return `${formatNumber(ms / size)} ${unit}`;
}

export function formatAgo(time: string): string {
  const ms = Date.now() - Date.parse(time);
  const [unit, size] = TIME_UNITS.find(([, size]) => ms >= size) ?? [];
  return size && ms >= 5000 ? `${Math.floor(ms / size)} ${unit} ago` : "just now";
}

export function formatBytes(bytes: number): string {
  if (bytes >= 2 ** 30) return `${tenths.format(bytes / 2 ** 30)} GiB`;
  if (bytes >= 2 ** 20) return `${formatNumber(bytes / 2 ** 20)} MiB`;
  return bytes >= 2 ** 10 ? `${formatNumber(bytes / 2 ** 10)} KiB` : `${bytes} B`;
}

export const formatMoment = (time: string) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });

export const formatClock = (time: string, timeStyle: "short" | "medium" = "short") =>
  new Date(time).toLocaleTimeString(undefined, { timeStyle, hourCycle: "h23" });

export const formatValue = (value: unknown) => (typeof value === "string" ? value : JSON.stringify(value));

export const millisecondsBetween = (from: string, to: string) => Date.parse(to) - Date.parse(from);
