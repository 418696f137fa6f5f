import sharp, { type Sharp } from "sharp";

/** One byte for each pixel, row by row, where 0 is black. */
export interface Picture {
  pixels: Uint8Array;
  width: number;
  height: number;
}

/** More than an A3 page at 300 dpi. A larger picture is scaled down. */
export const MAX_WORKING_PIXELS = 20_000_000;
const MIN_PATCH = 16;
const PATCHES_ACROSS = 40;
/** Darker paper is not brightened any further, since that would turn its grain into marks. */
const DARKEST_PAPER = 48;
const PALEST_RULE = 200;

// What it keeps would count against the memory limit, and its threads would compete with the model's.
sharp.cache(false);
sharp.concurrency(1);

export function edit({ pixels, width, height }: Picture): Sharp {
  return sharp(pixels, { raw: { width, height, channels: 1 } });
}

export async function pictureOf(image: Sharp): Promise<Picture> {
  const { data, info } = await image
    .greyscale()
    .raw({ depth: "uchar" })
    .toBuffer({ resolveWithObject: true });
  return { pixels: data, width: info.width, height: info.height };
}

/** Dark ink on white paper, whatever the shadows, the paper's colour, or light text on a dark screen. */
export async function evenlyLit(given: Picture): Promise<Picture> {
  const { width, height } = given;
  const patch = Math.max(MIN_PATCH, Math.round(Math.sqrt(width * height) / PATCHES_ACROSS));
  const pixels = hasLightInk(given, patch) ? given.pixels.map((value) => 255 - value) : given.pixels;
  const [columns, rows] = [Math.ceil(width / patch), Math.ceil(height / patch)];
  const lightest = new Uint8Array(columns * rows).fill(DARKEST_PAPER);
  for (let y = 0; y < height; y++)
    for (let x = 0, row = Math.floor(y / patch) * columns; x < width; x++) {
      const at = row + Math.floor(x / patch);
      lightest[at] = Math.max(lightest[at] as number, pixels[y * width + x] as number);
    }
  const paper = await pictureOf(
    edit({ pixels: lightest, width: columns, height: rows }).resize(width, height, {
      fit: "fill",
      kernel: "linear",
    }),
  );
  for (let at = 0; at < pixels.length; at++)
    paper.pixels[at] = Math.min(255, (255 * (pixels[at] as number)) / (paper.pixels[at] as number));
  return paper;
}

/** Without the thin, long lines of tables and frames, since Tesseract takes a grid and its cells for one drawing. */
export function withoutRules(
  { pixels: given, width, height }: Picture,
  minLength: number,
  maxThickness: number,
): Picture {
  const pixels = Uint8Array.from(given);
  const isInk = (at: number) => (pixels[at] ?? 255) < PALEST_RULE;
  // A letter that touches a rule makes it thick there, and so keeps its shape.
  const eraseIfThin = (at: number, across: number) => {
    let [before, after] = [0, 0];
    while (before <= maxThickness && isInk(at - (before + 1) * across)) before++;
    while (after <= maxThickness && isInk(at + (after + 1) * across)) after++;
    if (before + after < maxThickness)
      for (let step = -before; step <= after; step++) pixels[at + step * across] = 255;
  };
  for (const [along, across, length, count] of [
    [1, width, width, height],
    [width, 1, height, width],
  ] as const)
    for (let line = 0; line < count; line++)
      for (let place = 0, start = 0; place <= length; place++) {
        if (place < length && (given[line * across + place * along] as number) < PALEST_RULE) continue;
        if (place - start >= minLength)
          for (; start < place; start++) eraseIfThin(line * across + start * along, across);
        start = place + 1;
      }
  return { pixels, width, height };
}

/** Ink covers less of a patch than paper does, so it is on the side where the values trail off. */
function hasLightInk({ pixels, width, height }: Picture, patch: number): boolean {
  let skew = 0;
  for (let top = 0; top < height; top += patch)
    for (let left = 0; left < width; left += patch) {
      let [count, sum, squares, cubes] = [0, 0, 0, 0];
      for (let y = top; y < Math.min(height, top + patch); y++)
        for (let x = left; x < Math.min(width, left + patch); x++) {
          const value = pixels[y * width + x] as number;
          count++;
          sum += value;
          squares += value * value;
          cubes += value * value * value;
        }
      const mean = sum / count;
      skew += cubes - 3 * mean * squares + 2 * count * mean ** 3;
    }
  return skew > 0;
}
