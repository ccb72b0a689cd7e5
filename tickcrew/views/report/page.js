// The page: one round in depth, then all of them side by side. `draw` makes it anew from `view`.

const DATA = JSON.parse(document.getElementById("data").textContent);
const CAUSES = { edge: "edge at the fill", moves: "later price moves", fees: "fees", adjustments: "adjustments" };
const view = { curves: "cause", split: "strategy", symbol: null, span: null };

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

function change(changes) {
  Object.assign(view, changes);
  draw();
}

function tabs(key, choices, chosen = view[key]) {
  return choices.map(([value, label]) =>
    el("button", { "aria-pressed": value === chosen, onclick: () => change({ [key]: value }) }, label));
}

function section(id, title, controls, ...body) {
  const wide = ["verdict", "profit", "market", "rounds"].includes(id);
  return el("section", { id, class: wide ? "wide" : "" }, el("div", { class: "head" }, el("h2", {}, title), controls), ...body);
}

// Each column is [heading, cell of a row, class].
function table(columns, rows, none, attributes = () => ({})) {
  if (!rows.length) return el("p", { class: "faint" }, none);
  const cells = (row) => columns.map(([, cell, side = ""]) => el("td", { class: side }, cell(row)));
  return el("div", { class: "scroll" }, el("table", {},
    el("thead", {}, el("tr", {}, columns.map(([heading, , side = ""]) => el("th", { class: side }, heading)))),
    el("tbody", {}, rows.map((row) => el("tr", attributes(row), cells(row))))));
}

function chart(round, options) {
  const width = Math.max(300, document.getElementById("round").clientWidth - 32);
  return timeChart({ width, round, span: view.span, zoom: (span) => change({ span }), ...options });
}

function legend(entries) {
  const entry = ({ name, colour, sign = "━" }) => el("span", {}, el("b", { style: `color:${colour}` }, sign), name);
  return el("div", { class: "legend" }, entries.map(entry));
}

function verdict(round) {
  let level = 0;
  const falls = causesOf([round.total]).map((cause) => [CAUSES[cause], level, (level += round.total[cause])]);
  falls.push(["profit", 0, round.total.pnl]);
  const [low, high] = extent([0, ...falls.map((fall) => fall[2])]);
  const rows = falls.map(([name, from, to]) => el("tr", {},
    el("td", { class: "left" }, name), el("td", {}, bar(from, to, low, high, tone(to - from))), el("td", {}, money(to - from))));
  const about = [`Round ${round.number}`, round.venue, opened(round, { dateStyle: "medium", timeStyle: "short" }),
    clock(round.length) + (round.closed || round.venue !== "etc" ? "" : ", no close seen"), `${figure(round.total.fills)} fills`];
  return section("verdict", about.join(" · "), [], el("div", { class: "verdict" },
    el("div", {}, el("p", { id: "headline" }, round.headline),
      el("ul", { id: "findings" }, round.findings.map((text) => el("li", {}, text)))),
    el("table", { id: "waterfall" }, rows)));
}

function profit(round) {
  const by = view.curves;
  const parts = round.curves[by].filter(([, steps]) => steps.some(Boolean)).map(([name, steps], n) => ({
    name: by === "cause" ? CAUSES[name] : named(by, { [by]: name }), values: summed(steps), colour: COLOURS[n % COLOURS.length],
  }));
  const lines = [{ name: "profit", values: summed(round.pnl), colour: INK, weight: 2.2, filled: 0.05 }, ...parts];
  const controls = [
    view.span ? tabs("span", [[null, "whole round"]]) : [el("span", { class: "faint" }, "drag to zoom\u2003")],
    tabs("curves", ["cause", "strategy", "symbol"].map((each) => [each, `by ${each}`])),
  ];
  const incidents = round.spells.length ? [{ name: "incident", colour: ACCENT, sign: "▮" }] : [];
  return section("profit", "Profit over time", controls.flat(),
    chart(round, { height: 270, lines, levels: [0] }), legend([...lines, ...incidents]));
}

function splits(round) {
  const by = view.split, rows = round.splits[by].toSorted((a, b) => b.pnl - a.pnl);
  const all = rows.length ? [...rows, round.total] : [];
  const name = ["", (row) => (row === round.total ? "all" : named(by, row)), "left"];
  const sum = (row) => ({ class: row === round.total ? "sum" : "" });
  const choices = [["strategy", "by strategy"], ["symbol", "by symbol"], ["both", "by both"]];
  const headings = { edge: "edge", moves: "moves", fees: "fees", adjustments: "adjusted" };
  const causes = causesOf(all).map((cause) => [headings[cause], (row) => money(row[cause])]);
  const markouts = DATA.horizons.map((seconds, n) => [seconds ? `+${seconds} s` : "at fill", (row) => {
    const each = row.markouts[n] / row.shares;
    return el("span", { class: tone(each) }, signed(each, 2));
  }]);
  return [
    section("split", "Where it came from", tabs("split", choices),
      table([name, ...causes, ["profit", (row) => money(row.pnl)]], all, "Nothing traded.", sum),
      note("Edge is a fill's price against the mark at that moment. Moves are what the marks did afterwards.")),
    section("markouts", "Mark-outs, per share", [],
      table([name, ["shares", (row) => figure(row.shares)], ...markouts], all.filter((row) => row.shares), "No fills.", sum),
      note("What a filled share was worth that much later. A quick fall means that we were picked off.")),
  ];
}

function market(round) {
  const pnl = (one) => round.splits.symbol.find((row) => row.symbol === one.symbol)?.pnl ?? 0;
  const weight = (one) => (round.total.pnl < 0 ? -pnl(one) : pnl(one));
  const one = round.markets.find((each) => each.symbol === view.symbol) ??
    round.markets.toSorted((a, b) => weight(b) - weight(a))[0];
  const controls = tabs("symbol", round.markets.map((each) => [each.symbol, [`${each.symbol} `, money(pnl(each), 0)]]), one.symbol);
  if (!one.marks.length) return section("market", "Fills and position", controls, note("This symbol never had a price."));
  const prices = summed(one.prices, one.tick);
  const dots = summed(one.times, 0.001).map((time, n) => {
    const shares = one.shares[n], [strategy] = round.curves.strategy[one.owners[n]];
    const text = () => `${owner(strategy)} ${shares > 0 ? "bought" : "sold"} ${Math.abs(shares)} at ${figure(prices[n], 0, 6)}`;
    return { time, shares, text, price: prices[n] };
  });
  const mark = { name: "mark", values: summed(one.marks, one.tick / 10), colour: INK };
  const position = { name: "position", values: summed(one.positions), colour: COLOURS[0], filled: 0.2 };
  return section("market", "Fills and position", controls,
    chart(round, { height: 290, lines: [mark], dots, grain: one.tick }),
    chart(round, { height: 120, lines: [position], levels: [-one.limit, one.limit] }),
    legend([mark, { name: "we bought", colour: UP, sign: "▲" }, { name: "we sold", colour: DOWN, sign: "▼" }, position,
      { name: "limit", colour: FAINT, sign: "┅" }]),
    dots.length < one.fills &&
      note(`${figure(dots.length)} of ${figure(one.fills)} fills are drawn, evenly picked. Every figure counts them all.`));
}

function conduct(round) {
  const more = (rows, count) => count > rows.length && note(`${figure(count - rows.length)} lesser ones are not listed.`);
  const stage = (row) => !["trigger", "through the services"].includes(row.path);
  return [
    section("limits", "Time at the limits", [], table([
      ["", (m) => m.symbol, "left"], ["limit", (m) => figure(m.limit)], ["short", (m) => percent(m.short)],
      ["", (m) => bar(-m.short, m.long, -1, 1, "faint")], ["long", (m) => percent(m.long), "left"],
      ["at the end", (m) => signed(summed(m.positions).at(-1))],
    ], round.markets), note("The share of the round with a position at 90% of its limit or more.")),
    section("latency", "Latency, from event to order", [], table([
      ["", (row) => (stage(row) ? el("span", { class: "faint" }, `\u2003${row.path}`) : row.path), "left"],
      ["orders", (row) => figure(row.orders)],
      ...["median", "p90", "p99", "worst"].map((name) => [name, (row) => duration(row[`${name}_ns`])]),
    ], round.latencies, "No order followed straight from an event."),
    note("A stage includes the hop to it. The gateway's includes any wait for a cancel or for the rate limit.")),
    section("orders", "Orders", [], table([
      ["", (row) => owner(row.strategy), "left"], ["kind", (row) => row.origin, "left"], ["sent", (row) => figure(row.sent)],
      ["got a fill", (row) => figure(row.filled)], ["", (row) => percent(row.filled / row.sent)],
      ["", (row) => bar(0, row.filled, 0, row.sent, "faint")],
    ], round.attempts, "No order was sent.")),
    section("denials", "Refusals and rejects", [], table([
      ["by", (row) => row.by, "left"],
      ["reason", (row) => el("span", row.by === "risk" ? { title: DATA.codes[row.reason] ?? "" } : {}, row.reason), "prose"],
      ["for", (row) => owner(row.strategy), "left"],
      ["in", (row) => el("span", { class: "faint" }, row.symbols.map((each) => each.join("\u00a0")).join(", ")), "prose"],
      ["times", (row) => figure(row.times)],
    ], round.denials, "None."), more(round.denials, round.denial_count),
    round.denials.some((row) => row.by === "risk") && note("Risk tells the same refusal at most once a second.")),
    dress(section("incidents", "Restarts, halts, gaps and adjustments", [], table([
      ["at", (s) => clock(s.from, 1), "left"], ["lasted", (s) => (s.to > s.from ? `${figure(s.to - s.from, 2)} s` : "–")],
      ["kind", (s) => s.kind, "left"], ["what", (s) => s.text, "prose"],
    ], round.spells, "None."), more(round.spells, round.spell_count)), { class: "wide" }, []),
  ];
}

function sideBySide() {
  const rounds = DATA.rounds, totals = rounds.map((round) => round.total);
  const curves = new Map(rounds.map((round) => [round, summed(round.pnl).filter((_, n) => n % 10 === 0)]));
  const [low, high] = extent([0, ...[...curves.values()].flat()]);
  const sum = totals.reduce((so_far, total) => so_far + total.pnl, 0), lost = totals.filter((total) => total.pnl < 0).length;
  const summary = el("span", {}, `${rounds.length} rounds, ${lost} lost · in all `, money(sum), " · mean ", money(sum / rounds.length));
  return section("rounds", "Rounds side by side", [summary], table([
    ["", (r) => r.number], ["opened", (r) => opened(r, { timeStyle: "short" })],
    ["", (r) => sparkline(curves.get(r), low, high)], ["profit", (r) => el("b", {}, money(r.total.pnl, 0))],
    ...causesOf(totals).map((cause) => [cause, (r) => money(r.total[cause], 0)]),
    ["worst fall", (r) => figure(r.fall)], ["fills", (r) => figure(r.total.fills)],
    ["incidents", (r) => r.spell_count || "–"], ["why", (r) => r.headline, "prose"],
  ], rounds, "", (r) => ({ "data-round": r.number, onclick: () => choose(r) })));
}

function choose(round) {
  location.hash = `round-${round.number}`;
  scrollTo(0, 0);
}

function draw() {
  const round = DATA.rounds.find((one) => location.hash === `#round-${one.number}`) ?? DATA.rounds.at(-1);
  const button = (one) => el("button", {
    class: one.total.pnl < 0 ? "lost" : "", title: one.headline, "aria-pressed": one === round, onclick: () => choose(one),
  }, one.number);
  document.getElementById("tip").hidden = true;
  document.getElementById("picker").replaceChildren(...DATA.rounds.map(button));
  document.getElementById("round").replaceChildren(verdict(round), profit(round), ...splits(round), market(round), ...conduct(round));
  for (const row of document.querySelectorAll("[data-round]")) row.className = +row.dataset.round === round.number ? "chosen" : "";
}

if (DATA.rounds.length) {
  if (DATA.rounds.length > 1) document.getElementById("day").append(sideBySide());
  onhashchange = () => change({ span: null, symbol: null });
  onresize = draw;
  draw();
} else {
  document.getElementById("round").append(section("verdict", "No rounds", [], el("p", { id: "headline" }, "No round was traded.")));
}
