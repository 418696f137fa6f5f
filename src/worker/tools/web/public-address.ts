import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR("2000::/3");
/** IPv4-mapped and NAT64, which lead to the IPv4 address in their last four bytes. */
const IPV4_CARRIERS = ["::ffff:0:0/96", "64:ff9b::/96"].map((range) => ipaddr.IPv6.parseCIDR(range));
/** Azure serves each machine's own configuration at this address, which lies in a public range. */
const AZURE_HOST = "168.63.129.16";

/** Whether an IP address is an ordinary one on the internet. Anything not in a standard spelling is not. */
export function isPublicAddress(text: string): boolean {
  if (isIP(text) === 0 || text.includes("%") || !ipaddr.isValid(text)) return false;
  const address = ipaddr.parse(text);
  if (address instanceof ipaddr.IPv4) return address.range() === "unicast" && text !== AZURE_HOST;
  if (IPV4_CARRIERS.some((range) => address.match(range)))
    return isPublicAddress(address.toByteArray().slice(-4).join("."));
  return address.match(GLOBAL_UNICAST) && address.range() === "unicast";
}
