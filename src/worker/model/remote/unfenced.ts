/**
 * Passes on JSON without the code fence and the space around it, which a server that does not enforce the
 * schema may leave. Returns the function that takes each piece.
 */
export function unfenced(onJson: (piece: string) => void): (piece: string) => void {
  let held = "";
  let hasBegun = false;
  return (piece) => {
    held += piece;
    if (!hasBegun) {
      if (/^(`{0,3}|```(j|js|jso|json)?\s*)$/i.test(held)) return;
      held = held.replace(/^```(json)?\s*/i, "");
      hasBegun = true;
    } else if (!/[^\s`]/.test(piece)) return;
    let length = held.length;
    while (/[\s`]/.test(held.charAt(length - 1))) length--;
    if (length > 0) onJson(held.slice(0, length));
    held = held.slice(length);
  };
}
