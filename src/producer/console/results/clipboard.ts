/**
 * Puts texts on the clipboard by their media types, or throws. The clipboard's own API is missing from a page that came
 * over plain HTTP, and this way works on any. A browser allows it only shortly after a click.
 */
export function copy(clipping: Record<string, string>): void {
  let isWritten = false;
  const stop = new AbortController();
  const write = (event: ClipboardEvent) => {
    event.preventDefault();
    for (const [type, text] of Object.entries(clipping)) event.clipboardData?.setData(type, text);
    isWritten = event.clipboardData !== null;
  };
  document.addEventListener("copy", write, stop);
  // With nothing selected, Safari copies only for a page that cancels this.
  document.addEventListener("beforecopy", (event) => event.preventDefault(), stop);
  const isAllowed = document.execCommand("copy");
  stop.abort();
  if (!isAllowed || !isWritten)
    throw new Error("The browser refused to copy. Press Copy again, or download the table.");
}
