// What the jobs act on: Chinook, a folder of data files, an API and a mail server, both on loopback.
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { SmtpServer } from "../../../test/support/smtp-server.js";

export const FILES: Record<string, string> = {
  "expenses.csv": `date,employee,category,amount
2025-03-03,Amara,Travel,412.50
2025-03-04,Bruno,Meals,38.20
2025-03-06,Chen,Software,129.00
2025-03-10,Amara,Meals,54.75
2025-03-11,Dalia,Travel,268.00
2025-03-13,Bruno,Supplies,23.40
2025-03-17,Chen,Travel,731.25
2025-03-19,Elias,Software,89.99
2025-03-21,Dalia,Meals,61.10
2025-03-24,Elias,Supplies,147.60
2025-03-26,Bruno,Travel,95.00
2025-03-28,Amara,Software,240.00
`,
  "staff.csv": `name,department,city,salary
Amara,Sales,Lisbon,52000
Bruno,Support,Porto,38000
Chen,Engineering,Lisbon,71000
Dalia,Sales,Madrid,56000
Elias,Engineering,Porto,66000
Freya,Support,Madrid,41000
Goran,Engineering,Madrid,76000
Hana,Sales,Porto,45000
`,
  "inventory.json": `[
  {"item": "Stapler", "supplier": "Norpap", "quantity": 34, "price": 7.5},
  {"item": "Toner", "supplier": "Inkwell", "quantity": 4, "price": 64},
  {"item": "Notebook", "supplier": "Norpap", "quantity": 120, "price": 2.25},
  {"item": "Monitor", "supplier": "Voltline", "quantity": 6, "price": 189},
  {"item": "Keyboard", "supplier": "Voltline", "quantity": 17, "price": 42},
  {"item": "Marker", "supplier": "Inkwell", "quantity": 75, "price": 1.8},
  {"item": "Headset", "supplier": "Voltline", "quantity": 8, "price": 58},
  {"item": "Binder", "supplier": "Norpap", "quantity": 49, "price": 3.4}
]
`,
};

export const ENDPOINTS = [
  "GET /tickets/{id} a support ticket: subject, priority, status, assignee",
  "GET /shipments/{id} a shipment: carrier, tracking, status",
  "GET /weather/{city} temperature, sky",
  "GET /rates exchange rates: usd, gbp",
  "GET /status the service's state and version",
  "POST /reminders with {person}",
  "POST /notifications with {message}",
  "POST /escalations with {ticket}",
];

const RESOURCES: Record<string, object> = {
  "/tickets/41": { id: 41, subject: "Printer jams", priority: "low", status: "open", assignee: "Freya" },
  "/tickets/42": { id: 42, subject: "Checkout is down", priority: "high", status: "open", assignee: "Goran" },
  "/tickets/43": { id: 43, subject: "Password reset", priority: "low", status: "closed", assignee: "Bruno" },
  "/shipments/701": { id: 701, carrier: "Swiftpost", tracking: "SP48213", status: "delivered" },
  "/shipments/702": { id: 702, carrier: "Parcelo", tracking: "PC90577", status: "delayed" },
  "/weather/lisbon": { temperature: 23.5, sky: "sunny" },
  "/weather/porto": { temperature: 17.5, sky: "rain" },
  "/weather/madrid": { temperature: 28.5, sky: "cloudy" },
  "/rates": { usd: 1.09, gbp: 0.84 },
  "/status": { state: "operational", version: "4.12.7" },
};
const FLAKY_PATHS = ["/rates", "/status"];
const FAILURES_PER_JOB = 2;
/** A listing of the folder may reach a prompt, which must be the same each time to be cached. */
const MODIFIED_AT = new Date("2025-04-01T00:00:00Z");

/** All that a job has done, beside what it returned. */
export interface Effects {
  /** Those that are new or changed. One that was removed is empty. */
  files: Record<string, string>;
  requests: { method: string; path: string; body: string; status: number }[];
  /** `text` has the subject and the attachments too. */
  mails: { to: string[]; text: string }[];
}

export type Office = Awaited<ReturnType<typeof startOffice>>;

export const databaseIn = (data: string) => join(data, "chinook/Chinook_Sqlite.sqlite");

export async function startOffice(data: string) {
  const folder = mkdtempSync(join(tmpdir(), "errand-jobs-"));
  let requests: Effects["requests"] = [];

  function respond(method: string, path: string): [status: number, json: object] {
    if (ENDPOINTS.some((endpoint) => method === "POST" && endpoint.startsWith(`POST ${path} `)))
      return [201, { created: true }];
    const resource = method === "GET" && RESOURCES[path];
    if (!resource) return [404, { error: "not found" }];
    const tries = requests.filter((earlier) => earlier.path === path).length;
    return FLAKY_PATHS.includes(path) && tries < FAILURES_PER_JOB
      ? [503, { error: "temporarily unavailable" }]
      : [200, resource];
  }

  const api = createServer(async (request, response) => {
    const { method = "", url = "" } = request;
    const [path, body] = [url.replace(/\?.*/, "").toLowerCase(), await text(request)];
    const [status, json] = respond(method, path);
    requests.push({ method, path, body, status });
    // Headers may reach a prompt too.
    response.sendDate = false;
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(json));
  });
  await once(api.listen(0, "127.0.0.1"), "listening");
  const smtp = await SmtpServer.start();

  function reset(): void {
    for (const name of readdirSync(folder)) rmSync(join(folder, name), { recursive: true });
    for (const [name, content] of Object.entries(FILES)) {
      writeFileSync(join(folder, name), content);
      utimesSync(join(folder, name), MODIFIED_AT, MODIFIED_AT);
    }
    requests = [];
    smtp.messages.length = 0;
  }

  function effects(): Effects {
    const present = readdirSync(folder, { recursive: true, encoding: "utf8" })
      .filter((name) => statSync(join(folder, name)).isFile())
      .map((name) => [name, readFileSync(join(folder, name), "utf8")] as const);
    const files = new Map([...Object.keys(FILES).map((name) => [name, ""] as const), ...present]);
    return {
      files: Object.fromEntries([...files].filter(([name, content]) => content !== FILES[name])),
      requests: [...requests],
      mails: smtp.messages.map(({ to, headers, text, attachments }) => ({
        to,
        text: [headers.subject, text, ...attachments.map(({ content }) => content)].join("\n"),
      })),
    };
  }

  reset();
  return {
    environment: {
      OFFICE_DATABASE: databaseIn(data),
      OFFICE_FOLDER: folder,
      OFFICE_API: `http://127.0.0.1:${(api.address() as AddressInfo).port}`,
      OFFICE_SMTP: smtp.url,
    },
    reset,
    effects,
    async stop() {
      api.close().closeAllConnections();
      await smtp.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
