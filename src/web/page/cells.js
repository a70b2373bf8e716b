// A pack's cells as bars.

import { el } from "./dom.js";
import { number, signed } from "./words.js";

/** So that a few millivolts look like the little that they are. */
const narrowestSpanMv = 60;

const marks = {
  highest: "▲",
  lowest: "▼",
  balancing: "≈",
  named: "!",
};

/**
 * The voltages at a bar's foot and top, in round millivolts.
 * @param {number[]} volts
 */
function scaleFor(volts) {
  const [lowest, highest] = [Math.min(...volts) * 1000, Math.max(...volts) * 1000];
  const margin = Math.max((narrowestSpanMv - (highest - lowest)) / 2, (highest - lowest) / 10);
  const foot = lowest - Math.max(margin, (highest - lowest) / 4);
  return { foot: Math.max(0, Math.floor(foot / 10) * 10), top: Math.ceil((highest + margin) / 10) * 10 };
}

/**
 * Rows of equal length.
 * @param {number} cells
 * @param {number} most
 */
function columnsFor(cells, most) {
  return Math.ceil(cells / Math.ceil(cells / most));
}

/**
 * @param {import("./api").State} state
 * @param {import("./api").Health | null} health
 */
export function cellBars(state, health) {
  const volts = state.cell_voltages_v ?? [];
  const known = /** @type {number[]} */ (volts.filter((value) => value !== null));
  if (known.length === 0) {
    return null;
  }
  const { foot, top } = scaleFor(known);
  const excess = health?.cell_excess_mohm?.length === volts.length ? health.cell_excess_mohm : null;
  const differ = state.cell_max_v !== state.cell_min_v;
  /** @type {Record<keyof typeof marks, unknown[]>} */
  const marked = {
    highest: differ ? [state.cell_max_index] : [],
    lowest: differ ? [state.cell_min_index] : [],
    balancing: state.balancing_cells ?? [],
    named: [...state.alarms ?? [], ...health?.findings ?? []].flatMap((each) => each.cells ?? []),
  };
  const kinds = /** @type {(keyof typeof marks)[]} */ (Object.keys(marks)).filter((kind) => marked[kind].length > 0);
  /** @param {keyof typeof marks} kind */
  const meaning = (kind) => (kind === "named" ? "named above" : kind);

  const bars = volts.map((value, index) => {
    const own = kinds.filter((kind) => marked[kind].includes(index + 1));
    const height = value === null ? 0 : (value * 1000 - foot) / (top - foot);
    return el("li.cell", { class: own.join(" ") },
      el("span.index", {}, el("span.unseen", {}, "Cell "), String(index + 1),
        own.map((kind) => el("b", { class: kind, role: "img", "aria-label": meaning(kind) }, marks[kind]))),
      el("span.bar", {}, el("span", { style: `height: ${(height * 100).toFixed(1)}%` })),
      el("span.volts", {}, number(value, 3)),
      excess && el("span.excess", {}, signed(excess[index], 2), el("span.unseen", {}, " milliohms")));
  });
  const columns = `--few: ${columnsFor(volts.length, 8)}; --many: ${columnsFor(volts.length, 16)}`;
  return el("figure.cells", {},
    el("ol", { style: columns, "aria-label": "Cell voltages" }, bars),
    el("figcaption", {},
      kinds.map((kind) =>
        el("span", {}, el("b", { class: kind, "aria-hidden": true }, marks[kind]), ` ${meaning(kind)}`)),
      el("span", {}, `Bars span ${number(foot / 1000, 2)} to ${number(top / 1000, 2, "V")}`),
      excess && el("span", {}, "Second figure: mΩ over the typical cell")));
}
