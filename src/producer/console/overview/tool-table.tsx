import { linkTo } from "../address.js";
import { Badge, type Tone } from "../components/display.js";
import { Meter } from "../components/meter.js";
import { formatDuration, formatNumber, formatPercent } from "../format.js";
import type { Health, RatedTool } from "./health.js";
import type { Palette } from "./palette.js";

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
                  <Badge tone={tone}>{label}</Badge>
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
