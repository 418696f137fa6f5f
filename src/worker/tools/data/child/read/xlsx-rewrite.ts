import { durationStyles, exposeDurations } from "./xlsx-durations.js";
import { exposeFormulas } from "./xlsx-formulas.js";

/** The workbook with the cells that the reader would get wrong turned into text. */
export async function rewriteWorkbook(workbook: Buffer): Promise<Buffer> {
  const { unzipSync, zipSync } = await import("fflate");
  const parts = unzipSync(workbook, { filter: ({ name }) => /\.(xml|rels)$/.test(name) });
  const styles = Object.entries(parts).find(([name]) => name.endsWith("styles.xml"));
  const durations = durationStyles(styles ? xmlOf(styles[1]) : "");
  let isChanged = false;
  for (const [name, bytes] of Object.entries(parts)) {
    if (!name.includes("worksheets/")) continue;
    const xml = xmlOf(bytes);
    const exposed = exposeDurations(exposeFormulas(xml), durations);
    if (exposed === xml) continue;
    parts[name] = Buffer.from(exposed, "latin1");
    isChanged = true;
  }
  return isChanged ? Buffer.from(zipSync(parts, { level: 0 })) : workbook;
}

/** Latin-1 gives every byte back as it was. */
function xmlOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
}
