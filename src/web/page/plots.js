// The three plots of the history.

import { byId, el, show } from "./dom.js";
import { number, power, timeOfDay } from "./words.js";

/** @typedef {{x: number, y: number | null}} Point */
/**
 * @typedef {object} Series
 * @property {string} title
 * @property {string} colour A property of the style sheet.
 * @property {number} factor From the API's unit to the one shown.
 * @property {(value: number) => string} text
 * @property {object} axis
 */

const minuteMs = 60000;
/** A young history is not squeezed into the edge of a whole day. */
const shortestWindowMs = 5 * minuteMs;
const tickStepsMin = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360];

/**
 * In the order of the API's columns.
 * @type {Series[]}
 */
const allSeries = [
  { title: "Power", colour: "--blue", factor: 1, text: power,
    axis: { suggestedMin: 0, suggestedMax: 10 } },
  { title: "State of charge", colour: "--green", factor: 1, text: (value) => number(value, 0, "%"),
    axis: { min: 0, max: 100 } },
  { title: "Cell spread", colour: "--violet", factor: 1000, text: (value) => number(value, 0, "mV"),
    axis: { min: 0, suggestedMax: 20 } },
];

/** @type {import("./api").LineChart[]} */
let charts = [];

/**
 * Read at each drawing, since the theme can change.
 * @param {string} property
 */
function colour(property) {
  return getComputedStyle(document.documentElement).getPropertyValue(property).trim();
}

/**
 * At round local times.
 * @param {{min: number, max: number, ticks: {value: number}[]}} axis
 */
function placeTicks(axis) {
  const step = (tickStepsMin.find((minutes) => (axis.max - axis.min) / minutes <= 4.5 * minuteMs) ?? 360) * minuteMs;
  const zone = new Date(axis.max).getTimezoneOffset() * minuteMs;
  axis.ticks = [];
  for (let value = Math.ceil((axis.min - zone) / step) * step + zone; value <= axis.max; value += step) {
    axis.ticks.push({ value });
  }
}

/**
 * A point between two gaps has no line to show it.
 * @param {{dataset: {data: Point[]}, dataIndex: number}} context
 */
function pointRadius({ dataset: { data }, dataIndex }) {
  return [data[dataIndex - 1], data[dataIndex + 1]].some((point) => typeof point?.y === "number") ? 0 : 2;
}

/** @param {Series} series */
function configOf(series) {
  const ticks = { color: () => colour("--muted"), font: { size: 11 }, maxRotation: 0, padding: 6 };
  const grid = { color: () => colour("--line"), drawBorder: false, drawTicks: false };
  /** @param {number} value */
  const shortText = (value) => series.text(value).replace(/\.00|(\.\d)0/, "$1");
  const dataset = {
    data: [],
    borderColor: () => colour(series.colour),
    backgroundColor: () => `${colour(series.colour)}26`,
    borderWidth: 1.75,
    borderJoinStyle: "round",
    fill: "origin",
    spanGaps: false,
    pointRadius,
  };
  const x = { type: "linear", afterBuildTicks: placeTicks, grid: { ...grid, display: false },
    ticks: { ...ticks, callback: (/** @type {number} */ time) => timeOfDay(time) } };
  const y = { ...series.axis, grid, ticks: { ...ticks, maxTicksLimit: 5, precision: 0, callback: shortText },
    afterFit: (/** @type {{width: number}} */ axis) => { axis.width = 54; } };
  const callbacks = {
    title: (/** @type {{raw: Point}[]} */ [item]) => timeOfDay(item.raw.x, true),
    label: (/** @type {{raw: Point}} */ item) => series.text(item.raw.y ?? 0),
  };
  const options = {
    animation: false,
    maintainAspectRatio: false,
    interaction: { mode: "nearest", axis: "x", intersect: false },
    plugins: { legend: { display: false }, tooltip: { displayColors: false, callbacks } },
    scales: { x, y },
  };
  return { type: "line", data: { datasets: [dataset] }, options };
}

function makeCharts() {
  show(byId("plots"), allSeries.map(({ title }, index) =>
    el("figure.plot", {},
      el("figcaption", {}, el("h3", {}, title), el("span.muted", { id: `range-${index}` })),
      el("div", {}, el("canvas",
        { role: "img", "aria-label": title, "aria-describedby": `range-${index}` })))));
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
  const canvases = byId("plots").querySelectorAll("canvas");
  charts = allSeries.map((series, index) => new Chart(canvases[index], configOf(series)));
  matchMedia("(prefers-color-scheme: dark)")
    .addEventListener("change", () => charts.forEach((chart) => chart.update()));
}

/**
 * @param {import("./api").Plot} plot
 * @param {number} now
 */
export function drawPlots(plot, now) {
  if (charts.length === 0) {
    makeCharts();
  }
  allSeries.forEach((series, index) => {
    const data = plot.points.map(([age, ...values]) => {
      const value = values[index];
      return { x: now - age * 1000, y: value === null ? null : value * series.factor };
    });
    const known = data.flatMap(({ y }) => (y === null ? [] : [y]));
    const ends = new Set([Math.min(...known), Math.max(...known)].map(series.text));
    byId(`range-${index}`).textContent = known.length > 0 ? [...ends].join(" to ") : "no readings";
    const chart = charts[index];
    chart.data.datasets[0].data = data;
    chart.options.scales.x.min = Math.min(data[0]?.x ?? now, now - shortestWindowMs);
    chart.options.scales.x.max = now;
    chart.update();
  });
}
