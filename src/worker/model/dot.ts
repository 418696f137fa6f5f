/** The cosine of two vectors of unit length. */
export function dot(left: Float32Array, right: Float32Array): number {
  // Four sums do not wait for each other, and this loop is most of a search's time.
  let first = 0;
  let second = 0;
  let third = 0;
  let fourth = 0;
  let index = 0;
  for (const end = left.length - 3; index < end; index += 4) {
    first += (left[index] as number) * (right[index] as number);
    second += (left[index + 1] as number) * (right[index + 1] as number);
    third += (left[index + 2] as number) * (right[index + 2] as number);
    fourth += (left[index + 3] as number) * (right[index + 3] as number);
  }
  for (; index < left.length; index++) first += (left[index] as number) * (right[index] as number);
  return first + second + third + fourth;
}
