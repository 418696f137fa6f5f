import { expect } from "vitest";
import { scriptedModel } from "../../../src/testing.js";
import { agent } from "../../../src/worker/index.js";
import { docxOf, paragraph } from "../../support/docx.js";
import { drawn, pdfOf } from "../../support/pdf.js";
import { scanOf } from "../../support/scan.js";
import { postJson, test } from "../../support/site.js";

const agents = [agent({ name: "reader" })];
const echoing = scriptedModel(({ messages }) => ({ answer: JSON.stringify(messages) }));
const request = { agent: "reader", query: "What do they say?" };
const photo = { name: "photo.PNG", data: Buffer.from([0x89, 0x50, 0x4e, 0x47, 0]) };

test("text, PDF and Word reach any model as text, and the run holds only their names and sizes", async ({
  site,
}) => {
  await site.worker({ tools: [], agents, model: echoing });
  const attachments = [
    { name: "a.txt", text: "plain words" },
    { name: "b.csv", data: Buffer.from("\ufeffwide wörds", "utf16le") },
    { name: "c.pdf", data: pdfOf(["printed words"]).toString("base64") },
    { name: "d.docx", data: docxOf(paragraph("typed words")) },
  ];
  const run = await site.finish({ ...request, attachments });
  expect(run.answer).toMatch(
    /a\.txt.*plain words.*b\.csv.*wide wörds.*c\.pdf.*printed words.*d\.docx.*typed words/,
  );
  expect(run.request.attachments?.[0]).toEqual({ name: "a.txt", bytes: 11 });
});

test("an image goes to a model that takes it, and is otherwise refused by name, as an unreadable file is", async ({
  site,
}) => {
  await site.worker({ tools: [], agents, model: { ...echoing, accepts: ["image"] } });
  const { answer = "" } = await site.finish({ ...request, attachments: [photo] });
  expect(JSON.parse(answer).at(-1).media).toEqual([
    { name: "photo.PNG", mediaType: "image/png", data: "iVBORwA=" },
  ]);
  for (const name of ["call.wav", "dump.bin"]) {
    expect((await site.finish({ ...request, attachments: [{ ...photo, name }] })).error).toMatchObject({
      code: "unsupported_attachment",
      message: expect.stringContaining(name),
    });
  }
});

test("a model that takes no image gets its text, and a picture with none is refused", async ({ site }) => {
  await expect(site.worker({ tools: [], ocrLanguages: ["deu"] })).rejects.toThrow("@tesseract.js-data/deu");
  await site.worker({ tools: [], agents, model: echoing });
  const send = async (content: string) => {
    const data = await (await scanOf(content)).png().toBuffer();
    return site.finish({ ...request, attachments: [{ name: "photo.png", data }] });
  };
  expect((await send(drawn(60, 800, "Total due 48.20"))).answer).toContain("Total due 48.20");
  expect((await send("60 720 90 60 re f")).error).toMatchObject({
    code: "unsupported_attachment",
    message: expect.stringMatching(/photo\.png.*takes no image.*no text/),
  });
});

test("attachments have a limit of their own, and count toward what an idempotency key stands for", async ({
  site,
}) => {
  const url = `${await site.api({ maxRequestBytes: 1000, maxUploadBytes: 5000 })}/v1/runs`;
  const send = async (text: string, more = {}, headers = {}) =>
    (await postJson(url, { ...request, attachments: [{ name: "a.txt", text }], ...more }, headers)).status;
  expect([
    await send("x".repeat(4000)),
    await send("x".repeat(5000)),
    await send("x", { context: "x".repeat(1000) }),
  ]).toEqual([202, 413, 413]);
  const key = { "idempotency-key": "k" };
  expect([await send("a", {}, key), await send("a", {}, key), await send("b", {}, key)]).toEqual([
    202, 202, 422,
  ]);
  for (const data of ["data:text/plain;base64,YQ==", "Please refund my", "Hello"])
    await expect(site.client.enqueue({ ...request, attachments: [{ name: "a", data }] })).rejects.toThrow(
      "base64",
    );
});
