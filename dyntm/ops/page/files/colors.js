// The colours of routes and of delays.

/** From the least to the most urgent. theme.css has a colour for each name. */
export const GRADES = [
  { name: "unknown", label: "No data" },
  { name: "early", label: "Early", below: -1 }, // minutes
  { name: "punctual", label: "On time", below: 2 },
  { name: "slow", label: "2–4 min", below: 5 },
  { name: "late", label: "5–9", below: 10 },
  { name: "severe", label: "10+", below: Infinity },
];

const SPARE = ["#2f6fde", "#0c8577", "#a04fc4", "#b34f15", "#c23a6b", "#56801f", "#5a62c9"];

/** An index into GRADES. */
export const gradeOf = (minutes) => GRADES.findIndex(({ below }) => minutes < below);

/** The same for the runs of some entries of `delays`. A route that has no entry is undefined. */
export function gradeOfRoutes(delays) {
  const sum = (of) => delays.reduce((total, delay) => total + (delay ? of(delay) : 0), 0);
  const runs = sum((delay) => delay.runs);
  return runs && gradeOf(Math.round(sum((delay) => delay.runs * delay.mean_delay) / runs / 60));
}

/** The feed's colour, or a steady choice for a route that has none. */
export function routeColor(route) {
  const hex = /^#?([0-9a-f]{6})$/i.exec(route.color ?? "")?.[1];
  if (hex && !/^f{6}$/i.test(hex)) return `#${hex}`; // white is GTFS's default
  const hash = [...route.name].reduce(
    (sum, letter) => (sum * 31 + letter.codePointAt(0)) % 9973,
    0,
  );
  return SPARE[hash % SPARE.length];
}

/** Declares `--route`, and `--on-route`: white if that has a contrast of 4.5, or else black. */
export function routeStyle(route) {
  const color = routeColor(route);
  const [red, green, blue] = [1, 3, 5].map((at) => {
    const value = parseInt(color.slice(at, at + 2), 16) / 255;
    return value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4;
  });
  const luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  return `--route: ${color}; --on-route: ${luminance > 0.183 ? "#000" : "#fff"};`;
}
