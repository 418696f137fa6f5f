// What the jobs act on: a folder, a flaky API and a mail server, all on this machine.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { copyFileSync, mkdirSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo, Server } from "node:net";
import { text } from "node:stream/consumers";
import { SMTPServer } from "smtp-server";

async function listen(server: Server): Promise<string> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export async function startServices(folder: string) {
  mkdirSync(folder, { recursive: true });
  copyFileSync(new URL("records.csv", import.meta.url), `${folder}/records.csv`);

  const [password, token] = [randomUUID(), randomUUID()];
  const seen = { requests: [] as string[], preferences: [] as unknown[], mails: [] as string[] };

  // Two of every three requests fail.
  const api = createServer(async (request, response) => {
    const [route, body] = [`${request.method} ${request.url}`, await text(request)];
    const reply = (status: number, json: unknown = {}) => {
      seen.requests.push(`${route} ${status}`);
      response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(json));
    };
    const id = /^GET \/users\/(\d+)$/.exec(route)?.[1];
    if (seen.requests.length % 3 < 2) reply(503);
    else if (route === "POST /auth") body.includes(password) ? reply(200, { token }) : reply(401);
    else if (request.headers.authorization !== `Bearer ${token}`) reply(401);
    else if (id) reply(200, { id: Number(id), name: `user${id.padStart(2, "0")}` });
    else if (route === "PUT /preferences") reply(200, { saved: seen.preferences.push(body) });
    else reply(404);
  });
  const smtp = new SMTPServer({
    disabledCommands: ["AUTH", "STARTTLS"],
    disableReverseLookup: true,
    closeTimeout: 1,
    onData: (stream, _session, reply) =>
      void text(stream).then((mail) => seen.mails.push(mail) && reply(), reply),
  });

  return {
    seen,
    secrets: [password, token],
    environment: {
      TOOLBOX_FOLDER: folder,
      TOOLBOX_API: `http://${await listen(api)}`,
      TOOLBOX_PASSWORD: password,
      TOOLBOX_SMTP: `smtp://${await listen(smtp.server)}`,
    },
    stop() {
      api.close().closeAllConnections();
      smtp.close();
    },
  };
}
