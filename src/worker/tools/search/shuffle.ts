/** Workers that each take the same work in an order of their own seldom do a piece twice, and need no lock. */
export function shuffled<Item>(items: Iterable<Item>): Item[] {
  const result: Item[] = [];
  for (const item of items) {
    const place = Math.floor(Math.random() * (result.length + 1));
    result.push(result[place] ?? item);
    result[place] = item;
  }
  return result;
}
