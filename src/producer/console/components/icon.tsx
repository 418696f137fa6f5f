const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 1 0 0-12.5";

const PATHS = {
  alert: "M8 2.25l6.25 11H1.75zM8 6.75v2.75M8 11.4v.1",
  archive: "M2 2.75h12v3H2zM3 5.75v7.5h10v-7.5M6.5 8.5h3",
  arrow: "M3 8h10M9 4l4 4-4 4",
  ask: "M2.25 3h11.5v8H8l-3 2.75V11H2.25z",
  branch: "M4 2.5V7a3 3 0 0 0 3 3h6M10 7l3 3-3 3",
  chart: "M1.75 8.5H4.5l2-5.5l3 10l2-4.5h2.75",
  check: "M3.5 8.5l3 3l6-7",
  chip: "M4 4h8v8H4zM6.5 1.75V4M9.5 1.75V4M6.5 12v2.25M9.5 12v2.25M1.75 6.5H4M1.75 9.5H4M12 6.5h2.25M12 9.5h2.25",
  clock: `${RING}M8 4.75V8l2.25 1.5`,
  contrast: `${RING}M8 1.75v12.5M8 5.5l3-2.75M8 9l5-4.5M8 12.5l6-5.5`,
  copy: "M5.75 5.75h8v8h-8zM10.25 5.75v-3.5h-8v8h3.5",
  cross: "M4 4l8 8M12 4l-8 8",
  down: "M8 3v10M4 9l4 4 4-4",
  download: "M8 2.25v8M4.75 7L8 10.25L11.25 7M2.75 13.5h10.5",
  inbox: "M2 9l1.75-6h8.5L14 9v4H2zM2 9h3.5l1 1.75h3l1-1.75H14",
  info: `${RING}M8 7.5V11M8 5v.1`,
  leave: "M6.5 2.5H3v11h3.5M7 8h7M11 5l3 3-3 3",
  list: "M5.5 4h8M5.5 8h8M5.5 12h8M2.5 4h.1M2.5 8h.1M2.5 12h.1",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  person: "M8 2.5a2.5 2.5 0 1 0 0 5a2.5 2.5 0 1 0 0-5M3 13.5c.5-2.5 2.5-3.5 5-3.5s4.5 1 5 3.5",
  play: "M5 3.25l7.5 4.75l-7.5 4.75z",
  replay: "M2.75 2.75v3.5h3.5M3 6.25a5.25 5.25 0 1 1 0 3.5",
  skip: `${RING}M3.6 12.4l8.8-8.8`,
  sliders: "M2.5 5h11M2.5 11h11M6 3v4M10 9v4",
  spark: "M8 2l1.6 4.4L14 8l-4.4 1.6L8 14l-1.6-4.4L2 8l4.4-1.6z",
  stop: "M3.75 3.75h8.5v8.5h-8.5z",
  up: "M8 13V3M4 7l4-4 4 4",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
