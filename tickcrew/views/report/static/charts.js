// Bars, and charts over a round's time.

const CHART_LEFT = 62, CHART_RIGHT = 18, NEAR_PX = 9;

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

// The width inside a section of so many columns. A narrow window gives each section all six.
function innerWidthOf(columns) {
  const all = document.getElementById("round").clientWidth;
  return Math.max(300, (matchMedia("(max-width: 1050px)").matches ? all : ((all + 14) * columns) / 6 - 14) - 32);
}

// Values that were sampled evenly over the round, as a series.
function sampled(values, round) {
  return { times: values.map((_, n) => (n * round.length) / (values.length - 1)), states: values };
}

// A line's [column, value] points: what held at each pixel and, if `peaks`, its extremes in there.
function traced({ series, value = (state) => state, peaks }, from, to, columns) {
  const points = [];
  let n = indexAt(series, from);
  for (let column = 0; column <= columns; column++) {
    const until = from + ((to - from) * column) / columns, seen = [];
    while (series.times[n + 1] <= until + 1e-9) if (++n >= 0 && peaks) seen.push(value(series.states[n]));
    const known = seen.filter(Number.isFinite);
    if (known.length > 1) for (const peak of extent(known)) points.push([column, peak]);
    points.push([column, n < 0 ? null : value(series.states[n])]);
  }
  return points;
}

// In steps, as a price holds until it changes, and broken where there is no value.
function stepped(points, x, y) {
  let path = "", last = null;
  for (const [column, value] of points) {
    const known = Number.isFinite(value);
    if (last === null) path += known ? `M${x + column} ${y(value).toFixed(1)}` : "";
    else if (value !== last) path += `H${x + column}` + (known ? `V${y(value).toFixed(1)}` : "");
    last = known ? value : null;
  }
  return last === null ? path : `${path}H${x + points.at(-1)[0]}`;
}

// The range of the values. A line that is `loose`, as a far quote is, widens it only for its bulk.
function valueRange(lines, traces, others) {
  const known = traces.map((points) => points.map(([, value]) => value).filter(Number.isFinite));
  const bulk = (values) => (values.length ? [0.02, 0.98].map((share) => values[Math.floor(share * values.length)]) : []);
  const [low, high] = extent([...known.filter((_, n) => !lines[n].loose).flat(), ...others]);
  const loose = known.filter((_, n) => lines[n].loose).flatMap((values) => bulk(values.toSorted((a, b) => a - b)));
  if (low > high) return loose.length ? extent(loose) : [0, 0];
  const reach = Math.max(high - low, Math.abs(high) / 200);
  return extent([low, high, ...loose.map((value) => Math.max(low - reach, Math.min(high + reach, value)))]);
}

// `lines` hold series, `dots` are fills, and `levels` are dashed rules. `grain` is the least step of the axis.
// Dragging zooms, unless it begins on the cursor. A click moves the cursor, or picks a fill.
function chart(round, { columns = 6, height, lines, dots = [], levels = [], grain = 1, axis = true }) {
  const [from, to] = view.span ?? [0, round.length], width = Math.floor(innerWidthOf(columns));
  const left = CHART_LEFT, right = width - CHART_RIGHT, top = 6, bottom = height - (axis ? 22 : 6);
  const incidents = round.execution.incidents;
  dots = dots.filter((dot) => from <= dot.time && dot.time <= to);
  const traces = lines.map((line) => traced(line, from, to, right - left));
  let [low, high] = valueRange(lines, traces, [...dots.map((dot) => dot.price), ...levels]);
  const margin = Math.max((high - low) * 0.06, grain / 2) || Math.abs(high) / 100 || 1;
  [low, high] = [low - margin, high + margin];
  const x = (t) => left + ((t - from) / (to - from)) * (right - left);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  const band = (x1, x2, fill, opacity) =>
    shape("rect", { x: x1, width: Math.max(1.5, x2 - x1), y: top, height: bottom - top, fill, opacity });
  const rule = (value, more) => shape("line", { x1: left, x2: right, y1: y(value), y2: y(value), ...more });

  const svg = shape("svg", { class: "chart", width, height });
  for (const value of multiples(low, high, roundStep(Math.max(grain, ((high - low) * 26) / height)))) {
    svg.append(rule(value, { stroke: RULE }),
      shape("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, figure(value, 0, 6)));
  }
  const least = ((to - from) * 90) / width;
  const every = [0.1, 0.5, 1, 5, 10, 15, 30, 60, 300, 900, 3600].find((s) => s >= least) ?? roundStep(least);
  for (const t of axis ? multiples(from, to, every) : []) {
    svg.append(shape("text", { x: x(t), y: height - 6, "text-anchor": "middle" }, clock(t, +(every < 1))));
  }
  // An inner svg clips what lies outside the span and the range.
  const plot = shape("svg", { x: left, width: right - left, height: bottom, viewBox: `${left} 0 ${right - left} ${bottom}` });
  svg.append(plot);
  for (const incident of incidents) plot.append(band(x(incident.from), x(incident.to), ACCENT, 0.12));
  for (const level of levels) plot.append(rule(level, { stroke: FAINT, "stroke-dasharray": "3 4" }));
  for (const [n, { name, colour, weight = 1.3, opacity = 1, filled }] of [...lines.entries()].reverse()) {
    const d = stepped(traces[n], left, y);
    if (filled && d) plot.append(shape("path", { d: `${d}V${y(0)}H${parseInt(d.slice(1))}z`, fill: colour, opacity: filled }));
    plot.append(shape("path", { "data-line": name, d, fill: "none", stroke: colour, "stroke-width": weight, opacity }));
  }
  for (const [buys, fill] of [[true, UP], [false, DOWN]]) {
    const triangles = dots.filter((dot) => dot.shares > 0 === buys).map((dot) => {
      const r = Math.min(7, (dots.length > 300 ? 1.6 : 3.5) + Math.sqrt(Math.abs(dot.shares)) / 2), h = buys ? r : -r;
      return `M${x(dot.time).toFixed(1)} ${(y(dot.price) - h).toFixed(1)}l${r} ${1.7 * h}h${-2 * r}z`;
    });
    plot.append(shape("path", { class: "fills", d: triangles.join(""), fill, opacity: 0.85 }));
  }

  const cursor = shape("g", { class: "cursor" });
  plot.append(cursor);
  svg.showCursor = () => {
    const picked = dots.find((dot) => dot.index === view.fill), at = x(view.cursor);
    cursor.replaceChildren();
    if (view.cursor === null) return;
    cursor.append(shape("line", { x1: at, x2: at, y1: top, y2: bottom, stroke: INK, "stroke-dasharray": "4 3" }), band(at - 4, at + 4, "transparent", 1));
    if (picked) cursor.append(shape("circle", { cx: at, cy: y(picked.price), r: 10, fill: "none", stroke: ACCENT }));
  };
  svg.showCursor();

  const timeAt = (px) => from + ((px - left) / (right - left)) * (to - from);
  const nearest = (px, py) => {
    const distance = (dot) => Math.hypot(x(dot.time) - px, y(dot.price) - py);
    return dots.filter((dot) => distance(dot) < NEAR_PX).sort((a, b) => distance(a) - distance(b))[0];
  };
  const tip = (px, py) => {
    const t = timeAt(px), near = nearest(px, py), rows = [[FAINT, clock(t, 1)]];
    for (const { name, colour, series, value = (state) => state } of lines) {
      const now = indexAt(series, t) < 0 ? null : value(stateAt(series, t));
      if (Number.isFinite(now)) rows.push([colour, `${name}  ${figure(now, 0, 2)}`]);
    }
    if (near) rows.push([near.shares > 0 ? UP : DOWN, near.text()]);
    for (const one of incidents) if (x(one.from) - 3 <= px && px <= x(one.to) + 3) rows.push([ACCENT, one.text]);
    return rows;
  };
  followPointer(svg, { left, right, x, timeAt, nearest, tip, band: (x1, x2) => band(x1, x2, INK, 0.18) });
  return svg;
}

function followPointer(svg, { left, right, x, timeAt, nearest, tip, band }) {
  const shade = shape("g", { "pointer-events": "none" });
  let grabbed = null, onCursor = false;
  svg.append(shade);
  const at = (event) => {
    const box = svg.getBoundingClientRect();
    return [Math.max(left, Math.min(right, event.clientX - box.left)), event.clientY - box.top];
  };
  const leave = () => {
    shade.replaceChildren();
    [grabbed, onCursor] = [null, false];
    document.getElementById("tip").hidden = true;
  };
  svg.onpointerdown = (event) => {
    [grabbed] = at(event);
    onCursor = view.cursor !== null && Math.abs(x(view.cursor) - grabbed) <= 4;
    svg.setPointerCapture(event.pointerId);
  };
  svg.onpointermove = (event) => {
    const [px, py] = at(event);
    if (onCursor) moveCursor(timeAt(px));
    else shade.replaceChildren(band(Math.min(px, grabbed ?? px), Math.max(px, grabbed ?? px)));
    showTip(event, tip(px, py));
  };
  svg.onpointerup = (event) => {
    const [px, py] = at(event), [x1, x2] = extent([px, grabbed ?? px]), dragged = x2 - x1 > (onCursor ? 1 : NEAR_PX);
    const zooms = dragged && !onCursor && timeAt(x2) - timeAt(x1) > 0.2, near = dragged ? null : nearest(px, py);
    leave();
    if (zooms) change({ span: [timeAt(x1), timeAt(x2)] });
    else moveCursor(near?.time ?? timeAt(px), near?.index);
  };
  svg.onpointerleave = leave;
  svg.ondblclick = () => change({ span: null });
}
