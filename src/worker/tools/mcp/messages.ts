import { type JSONRPCMessage, parseJSONRPCMessage } from "@modelcontextprotocol/client";

/** Of JSON-RPC's range for errors that an implementation defines. */
const NO_REPLY = -32000;

/** Ends a request whose reply cannot be had. The SDK would wait out the timeout. */
export function failedReply(id: string | number, reason: string): JSONRPCMessage {
  return { jsonrpc: "2.0", id, error: { code: NO_REPLY, message: reason } };
}

/** Gives nothing for a line that is not of the protocol, since some servers log to their standard output. */
export function messageIn(line: string): JSONRPCMessage | undefined {
  let sent: Record<string, unknown> = {};
  try {
    sent = Object(JSON.parse(line));
    // Some servers send both `result` and `error`, one of them as null.
    return parseJSONRPCMessage(
      Object.fromEntries(Object.entries(sent).filter(([, value]) => value !== null)),
    );
  } catch {
    const { jsonrpc, id, method } = sent;
    const isReply = jsonrpc !== undefined && method === undefined && typeof id === "number";
    return isReply ? failedReply(id, "its reply is not valid JSON-RPC") : undefined;
  }
}
