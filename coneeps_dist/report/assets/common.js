// What the views share: the data, the reader's choices, scales and colours.
// The scripts in this folder are joined into one module, in the order that page.py gives.

const $ = (selector) => document.querySelector(selector);
let data; // these three change when a live page has news
let ids = [];
let allRows = [];

const MOST_COLUMNS = 100; // in the table and the parallel coordinates
const ACCENT = "#2563a8";
const FADED = "#dfe3e9";
const CHOSEN = "#e8590c";
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [216, 214, 30]];

const state = {
  brushes: new Map(), // column → [from, to], as positions on its axis
  kept: allRows, // the rows within every brush
  colours: [], // by row
  chosen: 0,
  byHand: false, // whether the reader chose it
  gone: null, // the row of a chosen design that has left the front
  colouring: null, // a column's name
  view: null, // a name among `data.views`
  against: null, // the name of the objective that the variables are drawn against
  order: null, // a column's name, and 1 or -1
};
const listeners = [];

/** Call `listener` now, and after each change to one of these parts of the state. */
function watch(parts, listener) {
  listeners.push({ parts, listener });
  listener();
}

function change(changes) {
  Object.assign(state, changes);
  for (const { parts, listener } of listeners) if (parts.some((p) => p in changes)) listener();
}

const choose = (row) => change({ chosen: row, byHand: true });

function applyBrushes() {
  const within = (row) => ([column, [from, to]]) =>
    column.at[row] >= from && column.at[row] <= to;
  const members = allRows.filter((row) => row !== state.gone);
  change({ kept: members.filter((row) => [...state.brushes].every(within(row))) });
}

/** An element. Texts among its children stay texts, so no name can become markup. */
function element(name, attributes = {}, ...children) {
  const node = name.startsWith("svg:")
    ? document.createElementNS("http://www.w3.org/2000/svg", name.slice(4))
    : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

/** Let a list choose among columns. `state[part]` keeps the name, and `use` gets the column. */
function offer(select, columns, part, use) {
  const names = columns.map(({ name }) => name);
  if (String(names) !== String([...select.options].map(({ value }) => value))) {
    select.replaceChildren(...names.map((value) => element("option", { value }, shortened(value, 30))));
  }
  select.selectedIndex = Math.max(names.indexOf(state[part]), 0);
  select.onchange = () => {
    state[part] = names[select.selectedIndex];
    use(columns[select.selectedIndex]);
  };
  select.onchange();
}

/** A value, short enough to take in at a glance. */
function shown(value, digits = 5) {
  if (typeof value !== "number") return String(value ?? "–");
  const size = Math.abs(value);
  if (size >= 1e7 || (size && size < 1e-4)) {
    return Number(value.toPrecision(digits)).toExponential();
  }
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

function cell(column, row) {
  const value = column.values[row];
  const exact = column.role === "id" || column.scale === "integer" || column.scale === "choice";
  return exact ? String(value) : shown(value, column.digits);
}

const shortened = (text, most) => (text.length > most ? text.slice(0, most - 1) + "…" : text);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Give a column `at`, each row's position from 0 to 1, and `valueAt`, the way back. */
function addScale(column) {
  const { scale, options, values } = column;
  const forth = { log: Math.log, choice: (v) => options.indexOf(v) }[scale] ?? ((v) => v);
  const back = { log: Math.exp, choice: (k) => options[Math.round(k)] }[scale] ?? ((v) => v);
  const numbers = values.map((v) => (options || typeof v === "number" ? forth(v) : NaN));
  const sorted = numbers.filter(Number.isFinite).sort((a, b) => a - b);
  const [low, high] = options
    ? [0, options.length - 1]
    : (column.bounds?.map(forth) ?? [sorted[0], sorted.at(-1)]);
  column.position = (number) => (high > low ? (number - low) / (high - low) : 0.5 + 0 * number);
  column.at = numbers.map(column.position);
  column.numberAt = (at) => low * (1 - at) + high * at;
  column.valueAt = (at) => back(column.numberAt(at));
  return column;
}

function colourAt(at) {
  if (Number.isNaN(at)) return "#8892a0";
  const place = clamp(at, 0, 1) * (VIRIDIS.length - 1);
  const k = Math.min(Math.floor(place), VIRIDIS.length - 2);
  const mixed = VIRIDIS[k].map((c, i) => Math.round(c + (VIRIDIS[k + 1][i] - c) * (place - k)));
  return `rgb(${mixed})`;
}

/** The reader's zoom and camera stay for as long as `revision` does. */
function draw(target, figure, revision = "always") {
  return Plotly.react(target, figure.data, { ...figure.layout, uirevision: revision }, {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    scrollZoom: false, // the wheel scrolls the page
    modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d", "resetCameraLastSave3d"],
    toImageButtonOptions: { filename: target.id, scale: 2 },
  });
}
