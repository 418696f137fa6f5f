const CREDENTIAL =
  /(password|passwd|passphrase|secret|(api|private|secret|access|subscription)key|(access|refresh|auth|api|bearer|session|private|security)token|authorization|cookie|jwt)$|^x?(id)?token$/;
const PAGING = /pag(e|ing|ination)|next|prev|cursor|continu/i;

/** Whether a field or header of this name plainly holds a credential. A `token` inside `pagination` does not. */
export function isCredentialName(name: string, parentName = ""): boolean {
  const folded = name.toLowerCase().replace(/[^a-z]/g, "");
  return CREDENTIAL.test(folded) && !(folded === "token" && PAGING.test(parentName));
}
