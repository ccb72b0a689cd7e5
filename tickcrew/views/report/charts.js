// Elements, figures and charts over a round's time. Strings only ever become text nodes.

const INK = "#e4e9f0", RULE = "#2a3442", FAINT = "#93a0b2", UP = "#4fd197", DOWN = "#ff8585", ACCENT = "#f2c14e";
const COLOURS = ["#6cb6ff", "#f2c14e", "#d2a8ff", "#56d4dd", "#ff9f5a", "#f78fc2", "#a5d65c", "#93a0b2"];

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

const figure = (n, least = 0, most = least) =>
  n.toLocaleString("en-US", { minimumFractionDigits: least, maximumFractionDigits: most }).replace("-", "−");
const signed = (n, digits = 0) => (n > 0 ? "+" : "") + figure(n || 0, digits);
const tone = (n) => (n > 0 ? "up" : n < 0 ? "down" : "faint");

function clock(seconds, digits = 0) {
  const rounded = Number(seconds.toFixed(digits)), minutes = Math.floor(rounded / 60);
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

// The data holds each series as the changes from one value to the next.
function summed(steps, unit = 1) {
  let value = 0;
  return steps.map((step) => (value += step) * unit);
}

function extent(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step || 0);
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

// A bar from `from` to `to` on a track that runs from `low` to `high`.
function bar(from, to, low, high, className) {
  const percent = (n) => (100 * n) / (high - low || 1);
  const style = `left:${percent(Math.min(from, to) - low)}%;width:${percent(Math.abs(to - from))}%`;
  return el("div", { class: "track" }, from !== to && el("i", { class: className, style }));
}

function sparkline(values, low, high) {
  const y = (value) => (25 - (24 * (value - low)) / (high - low || 1)).toFixed(1);
  const points = values.map((value, n) => `${((120 * n) / (values.length - 1)).toFixed(1)},${y(value)}`);
  return shape("svg", { width: 120, height: 26 },
    shape("line", { x2: 120, y1: y(0), y2: y(0), stroke: RULE }),
    shape("polyline", { points: points.join(" "), fill: "none", stroke: values.at(-1) < 0 ? DOWN : UP }));
}

function showTip(event, rows) {
  const tip = document.getElementById("tip");
  tip.replaceChildren(...rows.map(([colour, text]) => el("div", { style: `color:${colour}` }, text)));
  tip.hidden = false;
  const fits = event.clientX + tip.offsetWidth + 30 < innerWidth;
  tip.style.left = `${event.clientX + (fits ? 14 : -14 - tip.offsetWidth)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
}

// `lines` are sampled evenly over the round, `dots` are fills, and `levels` are dashed rules.
// Dragging calls `zoom([from, to])`, and a double click `zoom(null)`.
function timeChart({ width, height, round, span, zoom, lines, dots = [], levels = [], grain = 1 }) {
  const [from, to] = span ?? [0, round.length];
  const left = 62, right = width - 18, top = 6, bottom = height - 22;
  const steps = round.pnl.length - 1, stepAt = (t) => (t / round.length) * steps;
  const first = Math.floor(stepAt(from)), last = Math.min(steps, Math.ceil(stepAt(to)));
  dots = dots.filter((dot) => from <= dot.time && dot.time <= to);
  const shown = lines.flatMap((line) => line.values.slice(first, last + 1));
  let [low, high] = extent([...shown, ...dots.map((dot) => dot.price), ...levels]);
  const margin = Math.max((high - low) * 0.06, grain / 2);
  [low, high] = [low - margin, high + margin];
  const x = (t) => left + ((t - from) / (to - from)) * (right - left);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  const band = (x1, x2, fill) =>
    shape("rect", { x: x1, width: Math.max(1.5, x2 - x1), y: top, height: bottom - top, fill, opacity: 0.18 });
  const rule = (value, more) => shape("line", { x1: left, x2: right, y1: y(value), y2: y(value), ...more });

  const svg = shape("svg", { class: "chart", width, height });
  for (const value of multiples(low, high, roundStep(Math.max(grain, ((high - low) * 32) / height)))) {
    svg.append(rule(value, { stroke: RULE }),
      shape("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, figure(value, 0, 4)));
  }
  const least = ((to - from) * 90) / width;
  const every = [0.1, 0.5, 1, 5, 10, 15, 30, 60, 300, 900, 3600].find((s) => s >= least) ?? roundStep(least);
  for (const t of multiples(from, to, every)) {
    svg.append(shape("text", { x: x(t), y: height - 6, "text-anchor": "middle" }, clock(t, +(every < 1))));
  }
  // An inner svg clips what lies outside the span.
  const plot = shape("svg", { x: left, width: right - left, height, viewBox: `${left} 0 ${right - left} ${height}` });
  svg.append(plot);
  for (const spell of round.spells) plot.append(band(x(spell.from), x(spell.to), ACCENT));
  for (const level of levels) plot.append(rule(level, { stroke: FAINT, "stroke-dasharray": "3 4" }));
  for (const [buys, fill] of [[true, UP], [false, DOWN]]) {
    const triangles = dots.filter((dot) => dot.shares > 0 === buys).map((dot) => {
      const r = Math.min(7, (dots.length > 500 ? 1.8 : 3) + Math.sqrt(Math.abs(dot.shares)) / 2), h = buys ? r : -r;
      return `M${x(dot.time).toFixed(1)} ${(y(dot.price) - h).toFixed(1)}l${r} ${1.7 * h}h${-2 * r}z`;
    });
    plot.append(shape("path", { class: "fills", d: triangles.join(""), fill, opacity: 0.75 }));
  }
  for (const { values, colour, weight = 1.3, filled } of lines.toReversed()) {
    const at = (n) => x(((first + n) / steps) * round.length).toFixed(1);
    const points = values.slice(first, last + 1).map((value, n) => `${at(n)},${y(value).toFixed(1)}`).join(" ");
    const area = `${at(0)},${y(0)} ${points} ${at(last - first)},${y(0)}`;
    if (filled) plot.append(shape("polygon", { points: area, fill: colour, opacity: filled }));
    plot.append(shape("polyline", { points, fill: "none", stroke: colour, "stroke-width": weight }));
  }

  let cursor = shape("g"), grabbed = null;
  svg.append(cursor);
  const pointer = (event) => Math.max(left, Math.min(right, event.clientX - svg.getBoundingClientRect().left));
  const timeAt = (px) => from + ((px - left) / (right - left)) * (to - from);
  const leave = () => {
    cursor.replaceChildren();
    grabbed = null;
    document.getElementById("tip").hidden = true;
  };
  svg.onpointermove = (event) => {
    const px = pointer(event), py = event.clientY - svg.getBoundingClientRect().top, t = timeAt(px);
    cursor.replaceChildren(band(Math.min(px, grabbed ?? px), Math.max(px, grabbed ?? px), INK));
    const rows = [[FAINT, clock(t, 1)]];
    for (const line of lines) rows.push([line.colour, `${line.name}  ${figure(line.values[Math.round(stepAt(t))], 0, 2)}`]);
    const distance = (dot) => Math.hypot(x(dot.time) - px, y(dot.price) - py);
    const [near] = dots.filter((dot) => distance(dot) < 9).sort((a, b) => distance(a) - distance(b));
    if (near) rows.push([near.shares > 0 ? UP : DOWN, near.text()]);
    for (const s of round.spells) if (x(s.from) - 3 <= px && px <= x(s.to) + 3) rows.push([ACCENT, s.text]);
    showTip(event, rows);
  };
  svg.onpointerdown = (event) => { grabbed = pointer(event); };
  svg.onpointerup = (event) => {
    const [x1, x2] = extent([pointer(event), grabbed ?? pointer(event)]);
    leave();
    if (x2 - x1 > 8 && timeAt(x2) - timeAt(x1) > 0.2) zoom([timeAt(x1), timeAt(x2)]);
  };
  svg.onpointerleave = leave;
  svg.ondblclick = () => zoom(null);
  return svg;
}
