import { Meter } from "../print/meter.js";

/** Call the result as each request ends. */
export function progressReporter(stream: NodeJS.WriteStream, total: number): () => void {
  const meter = new Meter(stream, "Evaluated", total);
  let done = 0;
  meter.show(done);
  return () => meter.show(++done);
}
