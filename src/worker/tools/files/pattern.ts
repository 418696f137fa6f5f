/**
 * Whether a path fits a pattern of `*`, `**`, `?` and `{a,b}`, in any letter case. A pattern with no `/` is
 * compared with the file's name. A regular expression made from it could backtrack for minutes.
 */
export function matcherOf(pattern: string): (path: string) => boolean {
  const plain = (text: string) => text.normalize().toLowerCase();
  const tokens = plain(pattern.replace(/^\.\//, "")).match(/\*\*\/|\*+|\?|\{[^{}]*\}|[^*?{]+|\{/g) ?? [];
  return (path) => {
    const text = plain(pattern.includes("/") ? path : path.slice(path.lastIndexOf("/") + 1));
    let places = [0];
    for (const token of tokens) places = advance(token, text, places);
    return places.includes(text.length);
  };
}

/** Every place in `text` where `token` can end, having started at one of `places`. */
function advance(token: string, text: string, places: number[]): number[] {
  if (token.startsWith("*")) {
    const starts = new Set(places);
    const ends: number[] = [];
    let isOpen = false;
    for (let place = 0; place <= text.length; place++) {
      if (starts.has(place) || (isOpen && (token !== "**/" || text[place - 1] === "/"))) ends.push(place);
      isOpen = (isOpen || starts.has(place)) && (token !== "*" || text[place] !== "/");
    }
    return ends;
  }
  const ends = places.flatMap((place) => {
    if (token === "?") {
      const [character = "/"] = text.slice(place, place + 2);
      return character === "/" ? [] : place + character.length;
    }
    const choices = /^\{.*\}$/s.test(token) ? token.slice(1, -1).split(",") : [token];
    return choices.filter((choice) => text.startsWith(choice, place)).map((choice) => place + choice.length);
  });
  return [...new Set(ends)];
}
