// What every panel is built from. Strings only ever become text nodes.

// Each panel adds a function from its data and the round to its sections, which may be async.
const PANELS = {};
// What the reader has chosen. `cursor` is in seconds, and `fill` is the index of a picked fill.
const view = { curves: "cause", split: "strategy", symbol: null, span: null, cursor: null, fill: null };

const INK = "#e4e9f0", RULE = "#2a3442", FAINT = "#93a0b2", UP = "#4fd197", DOWN = "#ff8585", ACCENT = "#f2c14e";
const COLOURS = ["#6cb6ff", "#f2c14e", "#d2a8ff", "#56d4dd", "#ff9f5a", "#f78fc2", "#a5d65c", "#93a0b2"];
const OURS = COLOURS[0];
const CAUSES = { edge: "edge at the fill", moves: "later price moves", fees: "fees", adjustments: "adjustments" };

function dress(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child || child === 0) node.append(child);
  return node;
}
const el = (tag, attributes = {}, ...children) => dress(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// A format is slow to make, and a page has thousands of figures.
const formats = {};
function figure(n, least = 0, most = least) {
  const options = { minimumFractionDigits: least, maximumFractionDigits: most };
  return (formats[[least, most]] ??= new Intl.NumberFormat("en-US", options)).format(n).replace("-", "−");
}
const signed = (n, digits = 0) => (n > 0 ? "+" : "") + figure(n || 0, digits);
const priceText = (ticks, tick) => figure(ticks * tick, String(tick).split(".")[1]?.length ?? 0, 6);
const tone = (n) => (n > 0 ? "up" : n < 0 ? "down" : "faint");

function clock(seconds, digits = 0) {
  const rounded = Number(seconds.toFixed(digits)), minutes = Math.floor(rounded / 60);
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

const owner = (strategy) => strategy || "no strategy";
const named = (by, row) => ({
  strategy: owner(row.strategy), symbol: row.symbol || "no symbol", both: `${owner(row.strategy)} · ${row.symbol || "–"}`,
})[by];
const money = (cents, digits = 2) => el("span", { class: tone(cents) }, signed(cents / 100, digits));
const percent = (share) => (share ? `${figure(100 * share, +(share < 0.01))}%` : "–");
const note = (text) => el("p", { class: "note" }, text);
const causesOf = (totals) => Object.keys(CAUSES).filter((c) => c !== "adjustments" || totals.some((t) => t[c]));
const opened = (round, options) => new Date(round.opened_ms).toLocaleString("en-GB", options);

function duration(ns) {
  return ns < 1e6 ? `${figure(ns / 1e3)} µs` : ns < 1e9 ? `${figure(ns / 1e6, 1)} ms` : `${figure(ns / 1e9, 1)} s`;
}

function tabs(key, choices, chosen = view[key]) {
  return choices.map(([value, label]) =>
    el("button", { "aria-pressed": value === chosen, onclick: () => change({ [key]: value }) }, label));
}

// `columns` is out of six: 3 is half of the page.
function section(id, columns, title, controls, ...body) {
  const head = el("div", { class: "head" }, el("h2", {}, title), controls);
  return el("section", { id, style: `--columns:${columns}` }, head, ...body);
}

const more = (rows, count) => count > rows.length && note(`${figure(count - rows.length)} lesser ones are not listed.`);

// Each column is [heading, cell of a row, class].
function table(columns, rows, none, attributes = () => ({})) {
  if (!rows.length) return el("p", { class: "faint" }, none);
  const cells = (row) => columns.map(([, cell, side = ""]) => el("td", { class: side }, cell(row)));
  return el("div", { class: "scroll" }, el("table", {},
    el("thead", {}, el("tr", {}, columns.map(([heading, , side = ""]) => el("th", { class: side }, heading)))),
    el("tbody", {}, rows.map((row) => el("tr", attributes(row), cells(row))))));
}

function legend(entries) {
  const entry = ({ name, colour, sign = "━" }) => el("span", {}, el("b", { style: `color:${colour}` }, sign), name);
  return el("div", { class: "legend" }, entries.map(entry));
}
