import { once } from "node:events";
import type { AddressInfo, Socket } from "node:net";
import { buffer } from "node:stream/consumers";
import { SMTPServer, type SMTPServerOptions } from "smtp-server";

export interface ReceivedMail {
  /** From the envelope, as is `to`. */
  from: string;
  to: string[];
  /** Unfolded but not decoded, with names in lower case. */
  headers: Record<string, string>;
  /** Decoded, with `\n` between its lines and none at its end. */
  text: string;
  attachments: { filename: string; content: Buffer }[];
  raw: string;
  isEncrypted: boolean;
}

/** What a handler gives its callback for the server to answer with this code. */
export const smtpReply = (responseCode: number, text: string) =>
  Object.assign(new Error(text), { responseCode });

/** An SMTP server on loopback that keeps what it is sent. It asks for no login unless `options` do. */
export class SmtpServer {
  readonly messages: ReceivedMail[] = [];
  /** Awaited once a mail is in `messages`, before the server confirms it. Throw an `smtpReply` to refuse. */
  beforeReply: (mail: ReceivedMail) => unknown = () => {};
  port = 0;
  readonly #sockets = new Set<Socket>();
  readonly #server: SMTPServer;

  private constructor(options: SMTPServerOptions) {
    this.#server = new SMTPServer({
      authOptional: true,
      allowInsecureAuth: true,
      disableReverseLookup: true,
      disabledCommands: options.cert ? [] : ["STARTTLS"],
      onData: (stream, { envelope, secure }, reply) => {
        buffer(stream)
          .then((bytes) => {
            const from = envelope.mailFrom ? envelope.mailFrom.address : "";
            const to = envelope.rcptTo.map(({ address }) => address);
            const mail = { from, to, isEncrypted: secure, ...parseMail(bytes.toString("latin1")) };
            this.messages.push(mail);
            return this.beforeReply(mail);
          })
          .then(() => reply(), reply);
      },
      ...options,
    });
    // Tests cut connections on purpose.
    this.#server.on("error", () => {});
    this.#server.server.on("connection", (socket: Socket) => {
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
  }

  static async start(options: SMTPServerOptions = {}): Promise<SmtpServer> {
    const started = new SmtpServer(options);
    const listener = started.#server.listen(0, "127.0.0.1");
    await once(listener, "listening");
    started.port = (listener.address() as AddressInfo).port;
    return started;
  }

  get url(): string {
    return `smtp://127.0.0.1:${this.port}`;
  }

  get connections(): number {
    return this.#sockets.size;
  }

  dropConnections(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  stop(): Promise<void> {
    this.dropConnections();
    return new Promise((resolve) => this.#server.server.close(() => resolve()));
  }
}

function parseMail(raw: string) {
  const whole = parsePart(raw);
  const boundary = whole.headers["content-type"]?.match(/boundary="(.*)"/)?.[1];
  const sections = boundary ? `\r\n${whole.body}`.split(`\r\n--${boundary}`).slice(1, -1) : [];
  const parts = boundary ? sections.map((section) => parsePart(section.slice(2))) : [whole];
  const text = parts.find(({ filename }) => filename === undefined)?.content.toString() ?? "";
  return {
    raw,
    headers: whole.headers,
    text: text.replaceAll("\r\n", "\n").replace(/\n$/, ""),
    attachments: parts.flatMap(({ filename, content }) =>
      filename === undefined ? [] : { filename, content },
    ),
  };
}

function parsePart(raw: string) {
  const end = raw.indexOf("\r\n\r\n");
  const body = raw.slice(end + 4);
  const headers: Record<string, string> = {};
  for (const line of raw.slice(0, end).split(/\r\n(?![ \t])/)) {
    const [name = "", ...value] = line.replaceAll("\r\n", "").split(":");
    headers[name.toLowerCase()] = value.join(":").trim();
  }
  const encoding = headers["content-transfer-encoding"];
  const unquoted =
    encoding === "quoted-printable"
      ? body.replace(/=(\r\n|[\dA-F]{2})/g, (_, hex: string) => Buffer.from(hex, "hex").toString("latin1"))
      : body;
  const content = Buffer.from(unquoted, encoding === "base64" ? "base64" : "latin1");
  const filename = headers["content-disposition"]?.match(/filename[*\d]*="?([^";]*)/)?.[1];
  return { headers, body, content, filename };
}
