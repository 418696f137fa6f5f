import { afterAll, describe, expect, test } from "vitest";
import { DocumentReader } from "../../../src/worker/toolkit/documents/reader.js";
import { drawn, field, type PdfPage, pdfOf } from "../../support/pdf.js";

const reader = new DocumentReader();
afterAll(() => reader.close());

function read(...pages: (string | PdfPage)[]) {
  return reader.read({ name: "a.pdf", bytes: pdfOf(pages) }, new AbortController().signal);
}

/** The lines of a page, without the empty ones. */
async function linesOf(content: string | string[], more: Partial<PdfPage> = {}) {
  return (await read({ content: [content].flat().join(""), ...more })).text.split(/\n+/);
}

/** The commands for columns of lines in three orders of drawing. An empty line is left blank. */
function drawings(columns: string[][], xs: number[], top = 700): [string, string[]][] {
  const cells = columns.flatMap((lines, column) =>
    lines.map((line, row) => ({ row, command: drawn(xs[column] ?? 0, top - 14 * row, line) })),
  );
  const commands = (ordered: typeof cells) => ordered.map(({ command }) => command);
  return [
    ["row by row", commands(cells.toSorted((one, other) => one.row - other.row))],
    ["column by column", commands(cells)],
    ["backwards", commands(cells.toReversed())],
  ];
}

describe("columns", () => {
  const KITCHEN = ["The kitchen is cleaned on", "every second Friday by the", "team whose turn it is."];
  const POST = ["Parcels are left with the", "porter, who signs for them", "and sends you a note."];
  const KEYS = ["Spare keys hang in the", "cupboard by the lift and", "must be back by six."];
  const HEADING = "House rules for everyone who works in the old harbour building this year";
  const FOOTER = "Printed by the facilities office, which also answers questions about these rules";

  for (const [columns, xs] of [
    [
      [KITCHEN, POST],
      [60, 320],
    ],
    [
      [KITCHEN, POST, KEYS],
      [60, 220, 380],
    ],
    [
      [
        [...KITCHEN, "", ...KEYS],
        [...POST, "", ...KITCHEN],
      ],
      [60, 320],
    ],
    [
      [[...KITCHEN, ...KEYS, "", ...POST], POST],
      [60, 320],
    ],
    [
      [
        ["Cleaning", "", ...KITCHEN],
        ["Post", "", ...POST],
      ],
      [60, 320],
    ],
  ] as [string[][], number[]][])
    test.each(drawings(columns, xs))(
      `of ${columns.map(({ length }) => length)} lines, drawn %s, are each whole between a heading and a footer`,
      async (_, commands) => {
        const page = [drawn(60, 540, FOOTER), ...commands, drawn(60, 724, HEADING, 13)];
        expect(await linesOf(page)).toEqual([HEADING, ...columns.flat().filter(Boolean), FOOTER]);
      },
    );

  test.each(drawings([KITCHEN, POST], [60, 320]))(
    "drawn %s, they leave out a page's header, a table below them and a short footer",
    async (_, commands) => {
      const header = [drawn(60, 790, "Handbook"), drawn(500, 790, "Page 4")];
      const table = [drawn(60, 630, "A new key\nA lost parcel"), drawn(320, 630, "12.00\n30.00")];
      expect(await linesOf([...header, ...commands, ...table, drawn(60, 40, "Draft")])).toEqual([
        "Handbook Page 4",
        ...KITCHEN,
        ...POST,
        "A new key 12.00",
        "A lost parcel 30.00",
        "Draft",
      ]);
    },
  );

  test("a heading between two sets of columns keeps them apart", async () => {
    const [upper, lower] = [drawings([KITCHEN, POST], [60, 320]), drawings([KEYS, KITCHEN], [60, 320], 616)];
    const page = [...(upper[0]?.[1] ?? []), drawn(60, 642, "Keys", 14), ...(lower[0]?.[1] ?? [])];
    expect(await linesOf(page)).toEqual([...KITCHEN, ...POST, "Keys", ...KEYS, ...KITCHEN]);
  });

  test("a short heading that is centred on the gutter comes first", async () => {
    const page = [drawn(285, 724, "Rules"), ...(drawings([KITCHEN, POST], [130, 305])[0]?.[1] ?? [])];
    expect(await linesOf(page)).toEqual(["Rules", ...KITCHEN, ...POST]);
  });

  test.each([
    [
      ["- Bring a towel", "- Sign in"],
      ["- Lock the door", "- Sign out"],
    ],
    [
      ["Dogs wait outside.", "Coats go upstairs.", "Shoes come off."],
      ["Lunch is at noon.", "Tea is at four.", "Doors shut at six."],
    ],
  ])("lists such as %j are each whole", async (left, right) => {
    expect(await linesOf(drawings([left, right], [60, 320])[0]?.[1] ?? [])).toEqual([...left, ...right]);
  });

  test("lines need not be level with those of the next column", async () => {
    const page = [drawn(320, 693, POST.join("\n")), drawn(60, 700, KITCHEN.join("\n"))];
    expect(await linesOf(page)).toEqual([...KITCHEN, ...POST]);
  });

  test("two addresses that were drawn one after the other stay apart", async () => {
    const page = [drawn(60, 700, "Bill to:\nAcme Ltd\nLeeds"), drawn(320, 700, "Ship to:\nBeta Inc\nYork")];
    expect(await linesOf(page)).toEqual(["Bill to:", "Acme Ltd", "Leeds", "Ship to:", "Beta Inc", "York"]);
  });

  test.each([
    [90, "0 1 -1 0 800 0"],
    [180, "-1 0 0 -1 595 842"],
    [270, "0 -1 1 0 -300 842"],
    [90, "1 0 0 1 0 0"],
    [0, "0 1 -1 0 800 0"],
  ])("a page turned by %i and drawn at %s reads as an upright one", async (rotate, matrix) => {
    const page = [`${matrix} cm\n`, ...(drawings([KITCHEN, POST], [60, 320])[0]?.[1] ?? [])];
    expect(await linesOf(page, { rotate })).toEqual([...KITCHEN, ...POST]);
  });

  test("a note up the margin comes after the text", async () => {
    const note = `q 0 1 -1 0 40 670 cm ${drawn(0, 0, "Copy 2")} Q\n`;
    expect(await linesOf([note, drawn(60, 700, KITCHEN.join("\n"))])).toEqual([...KITCHEN, "Copy 2"]);
  });
});

describe("rows", () => {
  for (const [kind, columns] of Object.entries({
    receipt: [
      ["Milk", "Rye bread", "Total"],
      ["1.20", "2.35", "EUR 3.55"],
    ],
    invoice: [
      ["repair of the garden gate", "paint for the back door", "two hours of travel time"],
      ["done on the first visit", "bought at the local shop", "charged at half the rate"],
      ["120.00", "18.50", "45.00"],
    ],
    "list of labels": [
      ["Name of the tenant:", "Street and house number:"],
      ["Ann Marie Berg", "Upper Mill Lane West"],
    ],
    "table of words": [
      ["Delivery to the warehouse", "Collection from a branch", "Storage over the winter"],
      ["Included in the price", "Charged by the mile", "Free for our members"],
    ],
  }))
    test.each(drawings(columns, [60, 260, 460]))(
      `the ${kind} drawn %s keeps its rows`,
      async (_, commands) => {
        const rows = columns[0]?.map((_, row) => columns.map((cells) => cells[row]).join(" "));
        expect(await linesOf(commands)).toEqual(rows);
      },
    );

  test("labels in small letters keep amounts that are set to the right", async () => {
    const amounts = [drawn(400, 700, "1,200.00"), drawn(421, 686, "5.00")];
    expect(await linesOf([drawn(60, 700, "new garden gate\nwhite paint"), ...amounts])).toEqual([
      "new garden gate 1,200.00",
      "white paint 5.00",
    ]);
  });

  test("a cell that wraps stays whole beside its amount", async () => {
    const first = [drawn(60, 700, "Fitting of the venti-\nlation in the attic"), drawn(400, 700, "80.00")];
    expect(await linesOf([...first, drawn(60, 672, "Total"), drawn(400, 672, "80.00")])).toEqual([
      "Fitting of the ventilation in the attic 80.00",
      "Total 80.00",
    ]);
  });
});

describe("words", () => {
  test.each([
    ["Ask for accom-\nmodation early", "Ask for accommodation early"],
    ["It is a well-\nknown fact", "It is a well-known fact"],
    ["Ask a third-\nparty vendor", "Ask a third-party vendor"],
    ["Come to the meet-\ning room", "Come to the meeting room"],
    ["A state-of-the-\nart oven", "A state-of-the-art oven"],
    ["Send an e-\nmail today", "Send an e-mail today"],
    ["We co-operate, and they co-\noperate", "We co-operate, and they co-operate"],
    ["The Anglo-\nSaxon hall", "The Anglo-Saxon hall"],
    ["Both short-\nand long-term", "Both short- and long-term"],
    ["Order part XK-\n4471 now", "Order part XK-4471 now"],
    ["Order part QX-\nZT now", "Order part QX-ZT now"],
    ["See pages 10-\n20 and 30–\n40", "See pages 10-20 and 30–40"],
    ["NO REIM-\nBURSEMENT", "NO REIMBURSEMENT"],
    ["Die Kosten die-\nser Ver-\nsicherung trägt niemand", "Die Kosten dieser Versicherung trägt niemand"],
    ["A fire\u00ad\nwarden and a de\u00adposit", "A firewarden and a deposit"],
    ["The oﬃce ﬁles the ﬂyer", "The office files the flyer"],
    ["Discount 5.00-\n2 apples", "Discount 5.00-\n2 apples"],
    ["1 3.00 SR-\n2 8.00 SR-", "1 3.00 SR-\n2 8.00 SR-"],
    ["-INVOICE-\nSOAP", "-INVOICE-\nSOAP"],
    ["Wait -\nthen go", "Wait -\nthen go"],
    ["12 םולש", "שלום 12"],
  ])("%j is read as %j", async (printed, text) => {
    expect((await read(printed)).text).toBe(text);
  });

  test("a word that is broken over two pages is whole on the first, whatever stands between", async () => {
    const { text, pageOffsets = [] } = await read("Ask for compen-\n1", "staff handbook\nsation in writing.");
    expect(pageOffsets.map((start, index) => text.slice(start, pageOffsets[index + 1]).trim())).toEqual([
      "Ask for compensation\n1",
      "staff handbook\nin writing.",
    ]);
  });

  const BILL = "Billing 1100 will follow";
  const byCharacter = (shifts: number[]) =>
    [...BILL].flatMap((character, index) =>
      shifts.map((shift) => drawn(60 + 6 * index + shift, 700, character)),
    );

  test.each([
    ["by run", [drawn(60, 700, BILL), drawn(60.4, 700, BILL)]],
    ["in the same place", [drawn(60, 700, BILL), drawn(60, 700, BILL)]],
    ["as a shadow", [drawn(61, 699, BILL), drawn(60, 700, BILL)]],
    ["in part", [drawn(60, 700, BILL), drawn(60.3, 700, "Billing")]],
    ["within one command", ["BT /F1 11 Tf 60 700 Td [(B) 640 (Bi) 200 (illing 1100 will follow)] TJ ET"]],
  ])("text that is overprinted %s is read once", async (_, commands) => {
    expect(await linesOf(commands)).toEqual([BILL]);
  });

  test.each([[[0, 0.3]], [[0, 0.2, 0.4, 0.6]]])("each character drawn at %j is read once", async (shifts) => {
    expect((await linesOf(byCharacter(shifts))).join("").replaceAll(" ", "")).toBe(BILL.replaceAll(" ", ""));
  });

  test("a large first letter belongs to its word", async () => {
    const page = [drawn(60, 686, "T", 30), drawn(80, 700, "enants pay\non Fridays")];
    expect(await linesOf(page)).toEqual(["Tenants pay", "on Fridays"]);
  });

  test("a number that is printed over another lends it no digit", async () => {
    expect(await linesOf([drawn(60, 700, "100"), drawn(60, 700, "150")])).toEqual(["100 150"]);
  });

  test("raised and lowered marks are no digits of their number", async () => {
    const mark = (text: string, rise: number) => `/F1 7 Tf ${rise} Ts (${text}) Tj /F1 11 Tf 0 Ts`;
    const line = `(10) Tj ${mark("3", 4)} ( t of CO) Tj ${mark("2", -2)} ( on the 1) Tj ${mark("st", 4)} ( day) Tj`;
    const note = `0 -14 Td ${mark("4", 4)} (25 were asked) Tj`;
    expect(await linesOf(`BT /F1 11 Tf 60 700 Td ${line} ${note} ET`)).toEqual([
      "10^3 t of CO2 on the 1st day",
      "^4 25 were asked",
    ]);
  });
});

describe("forms", () => {
  const box = (state: string) =>
    `/FT /Btn /V /${state} /AS /${state} /AP << /N << /Yes 6 0 R /Off 6 0 R >> >>`;
  const radio = (own: string) =>
    `/Parent << /FT /Btn /Ff 32768 /T (pay) /V /Card >> /AP << /N << /${own} 6 0 R >> >>`;

  test("values stand beside their labels, but for passwords and hidden fields", async () => {
    const labels = drawn(60, 700, "Item:\n\nSite:\n\nDays:\n\nPIN:\n\nNote:\n\nPay by");
    const options = [drawn(216, 560, "Card"), drawn(316, 560, "Cash"), drawn(76, 532, "Urgent\n\nFragile")];
    const annotations = [
      field(200, 700, "/FT /Tx /T (a) /V (Microscope)"),
      field(200, 672, "/FT /Ch /Ff 131072 /T (b) /V (n) /Opt [[(s) (South)] [(n) (North)]]"),
      field(200, 644, "/FT /Ch /Ff 2097152 /T (c) /V [(Mon) (Wed)] /Opt [(Mon) (Tue) (Wed)]"),
      field(200, 616, "/FT /Tx /Ff 8192 /T (d) /V (4821)"),
      field(200, 588, "/FT /Tx /F 2 /T (e) /V (internal)"),
      field(200, 560, radio("Card"), 12),
      field(300, 560, radio("Cash"), 12),
      field(60, 532, `/T (f) ${box("Yes")}`, 12),
      field(60, 504, `/T (g) ${box("Off")}`, 12),
    ];
    expect(await linesOf([labels, ...options], { annotations })).toEqual([
      "Item: Microscope",
      "Site: North",
      "Days: Mon, Wed",
      "PIN:",
      "Note:",
      "Pay by [x] Card [ ] Cash",
      "[x] Urgent",
      "[ ] Fragile",
    ]);
  });

  test("a value finds a label above it, a label before its line, or else its own name", async () => {
    const page = [
      drawn(60, 716, "First name"),
      drawn(260, 716, "Last name"),
      drawn(60, 650, "Age: __________ Town: __________"),
    ];
    const annotations = [
      field(60, 700, "/FT /Tx /T (a) /V (Ann)"),
      field(260, 700, "/FT /Tx /T (b) /V (Berg)"),
      field(85, 650, "/FT /Tx /T (c) /V (41)", 62),
      field(182, 650, "/FT /Tx /T (d) /V (Bodo)", 62),
      field(60, 500, "/FT /Tx /T (e) /TU (Remarks) /V (None)"),
    ];
    expect(await linesOf(page, { annotations })).toEqual([
      "First name Ann Last name Berg",
      "Age: 41 Town: Bodo",
      "Remarks: None",
    ]);
  });

  test("a form with nothing but fields has text", async () => {
    const annotations = [field(60, 700, "/FT /Tx /T (town) /V (Bodo)")];
    expect(await linesOf("", { annotations })).toEqual(["town: Bodo"]);
  });
});

test("text after a drawing that cannot be read is not lost", async () => {
  expect(
    await linesOf([drawn(60, 700, "Before"), "/Pattern cs /Gone scn\n", drawn(60, 686, "After")]),
  ).toEqual(["Before", "After"]);
});
