import type { StreamEvent } from "../../../shared/run/event.js";

/** The events of a response, as many at a time as have arrived. An EventSource could not send a key. */
export async function* readEvents({ body }: Response): AsyncGenerator<StreamEvent[]> {
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (unfinished + chunk.value).split("\n");
    unfinished = lines.pop() ?? "";
    const data = lines.filter((line) => line.startsWith("data: "));
    if (data.length > 0) yield data.map((line) => JSON.parse(line.slice("data: ".length)));
  }
}
