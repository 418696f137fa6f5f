import { useState } from "preact/hooks";
import type { Stats } from "../../../shared/run/stats.js";
import { type Address, linkTo } from "../address.js";
import { Empty } from "../components/empty.js";
import { Notice } from "../components/notice.js";
import { PageHeader } from "../components/page.js";
import { Pending } from "../components/pending.js";
import { formatCount } from "../format.js";
import { usePoll } from "../hooks.js";
import { Chart } from "../overview/chart.js";
import { rateTools } from "../overview/health.js";
import { MEASURES } from "../overview/measures.js";
import { paletteFor } from "../overview/palette.js";
import { Tiles } from "../overview/tiles.js";
import { ToolTable } from "../overview/tool-table.js";

const SPANS_IN_MINUTES = [5, 15, 60];

export function OverviewPage({ query }: Address) {
  const minutes = SPANS_IN_MINUTES.find((span) => String(span) === query.minutes) ?? 15;
  const { data: stats, problem } = usePoll<Stats>(`v1/stats?minutes=${minutes}`);
  return (
    <>
      <PageHeader title="Overview" description={`The whole fleet over the last ${minutes} minutes.`}>
        <nav class="segments" aria-label="Time span">
          {SPANS_IN_MINUTES.map((span) => (
            <a
              key={span}
              href={linkTo("overview", { minutes: String(span) })}
              aria-current={span === minutes}
            >
              {span} min
            </a>
          ))}
        </nav>
      </PageHeader>
      {stats ? <Fleet stats={stats} minutes={minutes} /> : <Pending problem={problem} />}
    </>
  );
}

function Fleet({ stats, minutes }: { stats: Stats; minutes: number }) {
  const [highlighted, highlight] = useState<string>();
  const tools = rateTools(stats.tools);
  const palette = paletteFor(tools);
  const unserved = stats.pools.filter(({ workers, ready }) => workers === 0 && ready > 0);
  return (
    <>
      {unserved.map(({ name, ready }) => (
        <Notice key={name} tone="warn" title={`No worker serves the pool ${name}`}>
          It has {formatCount(ready, "run")} in line. Start one with <code>errand worker --pool {name}</code>.
        </Notice>
      ))}
      {tools
        .filter(({ isBreakerOpen }) => isBreakerOpen)
        .map(({ name }) => (
          <Notice key={name} tone="bad" title={`The breaker of ${name} is open`}>
            Its runs wait, and spend no attempt, until a trial call succeeds.{" "}
            <a href={linkTo("runs", { tool: name })}>See its runs.</a>
          </Notice>
        ))}
      <Tiles stats={stats} minutes={minutes} />
      {tools.some(({ calls }) => calls > 0) ? (
        <div class="charts">
          {MEASURES.map((measure) => (
            <Chart
              key={measure.title}
              measure={measure}
              stats={stats}
              palette={palette}
              highlighted={highlighted}
            />
          ))}
        </div>
      ) : (
        <Empty
          icon="chart"
          title={`No calls in the last ${minutes} minutes`}
          command={'errand ask "your question"'}
        >
          Throughput, success rate and latency by tool appear here with the first call.
        </Empty>
      )}
      {tools.length > 0 && <ToolTable tools={tools} palette={palette} onHighlight={highlight} />}
    </>
  );
}
