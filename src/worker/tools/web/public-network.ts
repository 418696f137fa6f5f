import dns from "node:dns/promises";
import { isIP, type LookupFunction } from "node:net";
import type { buildConnector } from "undici";
import { ToolError } from "../../toolkit/tool-error.js";

export interface Network {
  /** Every IP address of a name. */
  resolve(hostname: string): Promise<string[]>;
  isPublic(address: string): boolean;
}

export async function systemNetwork(): Promise<Network> {
  return {
    resolve: async (hostname) => (await dns.lookup(hostname, { all: true })).map(({ address }) => address),
    isPublic: (await import("./public-address.js")).isPublicAddress,
  };
}

/**
 * Connects to public addresses only. The check is part of the socket's own lookup, so a name cannot give one
 * address to the check and another to the connection.
 */
export async function publicConnector(network: Network): Promise<buildConnector.connector> {
  const lookup: LookupFunction = (hostname, _options, callback) => {
    publicAddressesOf(hostname, network).then(
      (addresses) => callback(null, addresses),
      (error) => callback(error, []),
    );
  };
  // With `autoSelectFamily`, a socket asks for all of a name's addresses, whatever Node's default is.
  const connect = (await import("undici")).buildConnector({ lookup, autoSelectFamily: true });
  return (options, callback) => {
    const { hostname } = options;
    // A socket looks up nothing for a host that is an address already.
    if (isIP(hostname) && !network.isPublic(hostname))
      queueMicrotask(() => callback(refusal(hostname), null));
    else connect(options, callback);
  };
}

async function publicAddressesOf(hostname: string, network: Network) {
  const addresses = await network.resolve(hostname).catch((error) => {
    if (Object(error).code === "ENOTFOUND") return [];
    throw error;
  });
  if (addresses.length === 0)
    throw new ToolError("not_found", `There is no host ${hostname}. Check its spelling.`);
  if (!addresses.every((address) => network.isPublic(address))) throw refusal(hostname);
  return addresses.map((address) => ({ address, family: isIP(address) }));
}

function refusal(hostname: string): ToolError {
  return new ToolError(
    "permission",
    `${hostname} is not on the public internet, and only public addresses can be fetched. Reach a private service through apiOrchestrator or openApi.`,
  );
}
