import type { WorkerInfo } from "../../../shared/run/worker-info.js";
import { linkTo } from "../address.js";
import { Ago, Badge, Facts, Meter } from "../components/display.js";
import { Empty, PageHeader, Pending } from "../components/page.js";
import { formatBytes } from "../format.js";
import { usePoll } from "../hooks.js";

export function WorkersPage() {
  const { data, problem } = usePoll<{ items: WorkerInfo[] }>("v1/workers");
  return (
    <>
      <PageHeader title="Workers" description="The processes that hold a model and take runs." />
      {!data ? (
        <Pending problem={problem} />
      ) : data.items.length > 0 ? (
        <div class="workers">
          {data.items
            .toSorted((left, right) => left.id.localeCompare(right.id))
            .map((worker) => (
              <WorkerCard key={worker.id} worker={worker} />
            ))}
        </div>
      ) : (
        <Empty icon="chip" title="No worker is alive" command="errand worker">
          Runs wait in the queue until one starts. Add <code>--gpu all</code> for one worker a device.
        </Empty>
      )}
    </>
  );
}

function WorkerCard({ worker }: { worker: WorkerInfo }) {
  const { running, concurrency, gpuMemory } = worker;
  const usage = (used: number, total: number, format: (amount: number) => string) => (
    <>
      <Meter share={used / total} /> {format(used)} of {format(total)}
    </>
  );
  return (
    <article class="card padded stack">
      <div>
        <div class="row spread">
          <h2>{worker.host}</h2>
          <Badge tone={running > 0 ? "accent" : "good"}>{running > 0 ? "Working" : "Idle"}</Badge>
        </div>
        <p class="mono muted">{worker.id}</p>
      </div>
      <Facts
        facts={[
          ["Model", worker.model],
          ["Device", worker.device],
          ["Pool", worker.pool],
          ["Agents", worker.agents.join(", ") || undefined],
          ["Runs", usage(running, concurrency, String)],
          ["Memory", formatBytes(worker.memoryBytes)],
          ["GPU memory", gpuMemory && usage(gpuMemory.usedBytes, gpuMemory.totalBytes, formatBytes)],
          ["Process", worker.pid],
          ["Started", <Ago key="started" time={worker.startedAt} />],
        ]}
      />
      {worker.tools.length > 0 && (
        <ul class="tags divided" aria-label="Tools">
          {worker.tools.map((tool) => (
            <li key={tool}>
              <a href={linkTo("runs", { tool })}>
                <code>{tool}</code>
              </a>
            </li>
          ))}
        </ul>
      )}
    </article>
  );
}
