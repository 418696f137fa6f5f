/** Call the result as each request ends. It redraws a line on a terminal; to a pipe it writes one for each tenth. */
export function progressReporter(stream: NodeJS.WriteStream, total: number): () => void {
  let done = 0;
  const tenths = (count: number) => Math.floor((count * 10) / total);
  const write = () => {
    const line = `Evaluated ${done} of ${total}`;
    if (stream.isTTY) stream.write(`\r\x1b[2K${done < total ? line : ""}`);
    else if (done > 0 && tenths(done) > tenths(done - 1)) stream.write(`${line}\n`);
  };
  write();
  return () => {
    done++;
    write();
  };
}
