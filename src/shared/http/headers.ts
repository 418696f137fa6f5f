import { isUtf8 } from "node:buffer";
import { isCredentialName } from "./secrets.js";

export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
export const HEADER_VALUE = /^[\t\x20-\x7e]*$/;

/** These would change where a request goes, how it is framed, or what its method is. */
const STEERING =
  /^(host|connection|keep-alive|upgrade|te|trailer|expect|content-(length|encoding)|(transfer|accept)-encoding|forwarded|proxy-.*|x-(forwarded-.*|real-ip|(original|rewrite)-url|(http-)?method(-override)?))$/i;

/** Whether only the config, and no request, may set this header. */
export function isReservedHeader(name: string): boolean {
  return STEERING.test(name) || isCredentialName(name);
}

/** Node reads a header as Latin-1, though its sender may have written UTF-8. */
export function decodeHeader(value: string): string {
  const bytes = Buffer.from(value, "latin1");
  return isUtf8(bytes) ? bytes.toString() : value;
}
