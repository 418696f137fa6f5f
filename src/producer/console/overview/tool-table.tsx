import type { Stats } from "../../../shared/run/stats.js";
import { linkTo } from "../address.js";
import { Badge, Meter, type Tone } from "../components/display.js";
import { formatDuration, formatNumber, formatPercent } from "../format.js";

const FAILING_SHARE = 0.1;

const SLOW_MS = 1000;

const SLOW_FACTOR = 5;

const COLOURS = 8;

/** Worst first. */
const HEALTHS = ["breaker_open", "failing", "slow", "healthy", "idle"] as const;

type Health = (typeof HEALTHS)[number];

type RatedTool = Stats["tools"][number] & { health: Health };

export type Palette = ReturnType<typeof paletteFor>;

const HEALTH_LOOKS: Record<Health, { label: string; tone: Tone }> = {
  breaker_open: { label: "Breaker open", tone: "bad" },
  failing: { label: "Failing", tone: "bad" },
  slow: { label: "Slow", tone: "warn" },
  healthy: { label: "Healthy", tone: "good" },
  idle: { label: "No calls", tone: "neutral" },
};

interface ToolTableProps {
  tools: RatedTool[];
  palette: Palette;
  onHighlight(name: string | undefined): void;
}

/** Doubles as the charts' legend. */
export function ToolTable({ tools, palette, onHighlight }: ToolTableProps) {
  return (
    <div class="card scroll">
      <table class="listing tools" aria-label="Tools">
        <thead>
          <tr>
            <th>Tool</th>
            <th>Health</th>
            <th class="number wide-only">Calls</th>
            <th class="number">Success</th>
            <th class="number wide-only">Median</th>
            <th class="number">p95</th>
          </tr>
        </thead>
        <tbody onPointerLeave={() => onHighlight(undefined)} onFocusOut={() => onHighlight(undefined)}>
          {tools.map(({ name, health, calls, failures, medianMs, p95Ms }) => {
            const { label, tone } = HEALTH_LOOKS[health];
            const success = 1 - failures / calls;
            const ifCalled = (text: string) => (calls > 0 ? text : "–");
            return (
              <tr
                key={name}
                class={`${tone}-row`}
                onPointerEnter={() => onHighlight(name)}
                onFocusIn={() => onHighlight(name)}
              >
                <td class="lead">
                  <a class="clip row-link mono" href={linkTo("runs", { tool: name })}>
                    <span class={`swatch ${palette(name)}`} />
                    {name}
                  </a>
                </td>
                <td>
                  <div class="health">
                    <Badge tone={tone}>{label}</Badge>
                    {tone === "bad" && (
                      <a
                        class="small"
                        href={linkTo("dead-letters", { tool: name })}
                        aria-label={`Dead letters of ${name}`}
                      >
                        Dead letters
                      </a>
                    )}
                  </div>
                </td>
                <td class="number wide-only">{formatNumber(calls)}</td>
                <td class={`number ${tone === "bad" ? "bad toned" : ""}`}>
                  {calls > 0 && <Meter share={success} tone={tone === "bad" ? "bad" : "good"} />}
                  <span class="figure">{ifCalled(formatPercent(success))}</span>
                </td>
                <td class="number wide-only">{ifCalled(formatDuration(medianMs))}</td>
                <td class={`number ${health === "slow" ? "warn toned" : ""}`}>
                  {ifCalled(formatDuration(p95Ms))}
                </td>
              </tr>
            );
          })}
        </tbody>
      </table>
    </div>
  );
}

/** The tools, worst first. Slow is judged against the others, since no one limit suits every fleet. */
export function rateTools(tools: Stats["tools"]): RatedTool[] {
  const latencies = tools
    .filter(({ calls }) => calls > 0)
    .map(({ p95Ms }) => p95Ms)
    .sort((left, right) => left - right);
  const typicalMs = latencies[Math.floor((latencies.length - 1) / 2)] ?? 0;

  const healthOf = ({ isBreakerOpen, calls, failures, p95Ms }: Stats["tools"][number]): Health => {
    if (isBreakerOpen) return "breaker_open";
    if (calls === 0) return "idle";
    if (failures / calls >= FAILING_SHARE) return "failing";
    return p95Ms >= Math.max(SLOW_MS, SLOW_FACTOR * typicalMs) ? "slow" : "healthy";
  };
  return tools
    .map((tool) => ({ ...tool, health: healthOf(tool) }))
    .sort(
      (left, right) =>
        HEALTHS.indexOf(left.health) - HEALTHS.indexOf(right.health) || left.name.localeCompare(right.name),
    );
}

/**
 * The class that colours each tool. Past the palette's size the healthiest go grey, and the rest take their
 * colours in order of name, so that a change of health repaints nothing.
 */
export function paletteFor(tools: RatedTool[]): (name: string) => string {
  const names = tools
    .slice(0, COLOURS)
    .map(({ name }) => name)
    .sort();
  return (name) => (names.includes(name) ? `series-${names.indexOf(name)}` : "series-other");
}
