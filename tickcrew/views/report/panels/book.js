const LINES_BEFORE = 4, LINES_AFTER = 3, TRADES_SHOWN = 3;
const JUST_BEFORE_S = 1e-6;

const ago = (seconds) => (Math.abs(seconds) < 1 ? `${figure(seconds * 1e3)} ms` : `${figure(seconds, 1)} s`);

// One side's prices, best first: the book's, and ours even where the book does not show them yet.
function levelsOf(side, flat, orders, depth) {
  const levels = new Map();
  const at = (price) => levels.get(price) ?? levels.set(price, { price, size: 0, ours: [] }).get(price);
  for (let n = 0; n < flat.length; n += 2) at(flat[n]).size = flat[n + 1];
  for (const order of orders) if (order[0] === side) at(order[1]).ours.push(order);
  const best = (a, b) => side * (b.price - a.price);
  const oursFirst = (a, b) => (b.ours.length > 0) - (a.ours.length > 0) || best(a, b);
  const sorted = [...levels.values()].sort(best), touch = sorted.slice(0, depth / 2);
  return [...touch, ...sorted.slice(depth / 2).sort(oursFirst).slice(0, depth / 2).sort(best)];
}

function oursText(orders) {
  const sizes = new Map();
  for (const [, , size, strategy, doing] of orders) {
    const whose = strategy + (doing && ` (${doing})`);
    sizes.set(whose, (sizes.get(whose) ?? 0) + size);
  }
  return [...sizes].map(([whose, size]) => `◂ ${figure(size)} ${whose}`).join(" ");
}

function ladder(history, time, one, depth, fill) {
  const book = stateAt(history.books, time) ?? [[], []], orders = stateAt(history.orders, time) ?? [];
  const [bids, asks] = [1, -1].map((side, n) => levelsOf(side, book[n], orders, depth));
  const most = Math.max(1, ...[...bids, ...asks].map((level) => level.size));
  const rows = (levels, side) => Array.from({ length: depth }, (_, n) => {
    if (!levels[n]) return el("tr", {}, el("td", { colspan: 3 }));
    const { price, size, ours } = levels[n], text = oursText(ours);
    return el("tr", { class: `${side}${price === fill?.ticks ? " hit" : ""}` },
      el("td", { class: "size", style: `--share:${(100 * size) / most}%` }, size ? figure(size) : ""),
      el("td", { class: side === "bid" ? "up" : "down" }, priceText(price, one.tick)),
      el("td", { class: "ours", title: text }, text));
  });
  const fair = stateAt(history.fairs, time), known = Number.isFinite(fair);
  const position = `position ${signed(stateAt(history.positions, time) ?? 0)}`;
  return el("table", { id: "ladder" }, el("colgroup", {}, ["24%", "26%", "50%"].map((width) => el("col", { style: `width:${width}` }))),
    rows(asks, "ask").reverse(),
    el("tr", { class: "fair" }, el("td", { class: "faint" }, "fair value"),
      el("td", { class: known ? "" : "warning" }, known ? el("b", {}, figure(fair * one.tick, 2)) : (fair || "none").replace("_", " ")),
      el("td", { class: "left faint" }, position)),
    rows(bids, "bid"));
}

function around(series, time, before, after) {
  const last = indexAt(series, time), first = Math.max(0, last + 1 - before);
  return series.states.slice(first, last + 1 + after).map((state, n) => [series.times[first + n] - time, state]);
}

function moment(round, one, history, fill) {
  const time = view.cursor - (fill ? JUST_BEFORE_S : 0), latest = indexAt(history.books, time);
  const age = history.books.states[latest] ? `The book is ${ago(time - history.books.times[latest])} old.` : "There is no book.";
  const trades = around(history.trades, time, TRADES_SHOWN, 0).reverse().map(([, [price, size]]) => `${size} at ${priceText(price, one.tick)}`);
  const values = history.plots.filter((plot) => indexAt(plot, time) >= 0).map((plot) =>
    el("tr", {}, el("td", { class: "left faint" }, plotName(plot)), el("td", {}, String(stateAt(plot, time) ?? "not a number"))));
  const lines = around(history.log, time, LINES_BEFORE, LINES_AFTER).map(([offset, [strategy, level, text]]) =>
    el("tr", { class: offset > 0 ? "later" : "" }, el("td", { class: "faint" }, (offset > 0 ? "+" : "") + ago(offset)),
      el("td", { class: `verbatim ${level}` }, strategy ? `${strategy}: ${text}` : text)));
  return [
    el("p", { id: "picked" }, el("b", {}, clock(view.cursor, 3)), " ",
      fill && el("span", { class: tone(fill.shares) }, fill.text()),
      el("span", { class: "faint age" }, fill ? "The moment before:" : age)),
    ladder(history, time, one, round.book.depth, fill),
    trades.length > 0 && note(`Last trades: ${trades.join(", ")}`),
    values.length > 0 && [el("h3", {}, "Plotted"), el("table", { id: "values" }, values)],
    lines.length > 0 && [el("h3", {}, "Log"), el("table", { id: "lines" }, lines)],
  ].flat().filter(Boolean);
}

PANELS.book = async (book, round) => {
  const one = chosenMarket(round), history = await historyOf(round, one), fills = fillsOf(round, one);
  const title = `${one.symbol} book`, columns = 6 - MARKET_COLUMNS;
  if (!history) {
    return section("book", columns, title, [], el("p", { class: "faint" },
      `Only the latest rounds in a file have their books. For this one: tickcrew report -o FILE --round ${round.number}`));
  }
  const toFill = (step) => {
    const beyond = (fill) => step * (view.fill === null ? fill.time - view.cursor : fill.index - view.fill) > 0;
    const fill = step > 0 ? fills.find(beyond) : fills.findLast(beyond);
    if (fill) moveCursor(fill.time, fill.index);
  };
  const toChange = (step) => {
    const from = view.cursor - (step < 0 || view.fill !== null ? JUST_BEFORE_S : 0);
    const times = [history.books, history.orders].map((series) => series.times[indexAt(series, from) + (step > 0)]).filter(Number.isFinite);
    if (times.length) moveCursor(step > 0 ? Math.min(...times) : Math.max(...times));
  };
  const controls = [["◂ fill", "Previous fill", toFill, -1], ["◂", "Previous change", toChange, -1],
    ["▸", "Next change", toChange, 1], ["fill ▸", "Next fill", toFill, 1]].map(([label, title, go, step]) =>
    el("button", { title, "aria-label": title, onclick: () => go(step) }, label));
  const body = el("div", { class: "follows" });
  body.showCursor = () => body.replaceChildren(...moment(round, one, history, fills[view.fill]));
  body.showCursor();
  return section("book", columns, title, controls, body, book.grain > 0 &&
    note(`To fit the file, this keeps one book, value and log line in each ${ago(book.grain)}. \`tickcrew export\` has them all.`));
};
