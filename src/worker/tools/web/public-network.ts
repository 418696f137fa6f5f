import dns from "node:dns/promises";
import { isIP, type LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import { buildConnector } from "undici";
import { ToolError } from "../../toolkit/tool-error.js";

export interface Network {
  /** Every IP address of a name. */
  resolve(hostname: string): Promise<string[]>;
  isPublic(address: string): boolean;
}

const SYSTEM_NETWORK: Network = {
  resolve: async (hostname) => (await dns.lookup(hostname, { all: true })).map(({ address }) => address),
  isPublic: isPublicAddress,
};

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR("2000::/3");
/** IPv4-mapped and NAT64, which lead to the IPv4 address in their last four bytes. */
const IPV4_CARRIERS = ["::ffff:0:0/96", "64:ff9b::/96"].map((range) => ipaddr.IPv6.parseCIDR(range));
/** Azure serves each machine's own configuration at this address, which lies in a public range. */
const AZURE_HOST = "168.63.129.16";

/**
 * Connects to public addresses only. The check is part of the socket's own lookup, so a name cannot give one
 * address to the check and another to the connection.
 */
export function publicConnector(network = SYSTEM_NETWORK): buildConnector.connector {
  const lookup: LookupFunction = (hostname, _options, callback) => {
    publicAddressesOf(hostname, network).then(
      (addresses) => callback(null, addresses),
      (error) => callback(error, []),
    );
  };
  // With `autoSelectFamily`, a socket asks for all of a name's addresses, whatever Node's default is.
  const connect = buildConnector({ lookup, autoSelectFamily: true });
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

/** Whether an IP address is an ordinary one on the internet. Anything not in a standard spelling is not. */
export function isPublicAddress(text: string): boolean {
  if (isIP(text) === 0 || text.includes("%") || !ipaddr.isValid(text)) return false;
  const address = ipaddr.parse(text);
  if (address instanceof ipaddr.IPv4) return address.range() === "unicast" && text !== AZURE_HOST;
  if (IPV4_CARRIERS.some((range) => address.match(range)))
    return isPublicAddress(address.toByteArray().slice(-4).join("."));
  return address.match(GLOBAL_UNICAST) && address.range() === "unicast";
}
