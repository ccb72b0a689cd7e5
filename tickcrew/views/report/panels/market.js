const MARKET_COLUMNS = 4, MOST_STRIPS = 4;
const PLOT_COLOURS = COLOURS.slice(2, -1);

const symbolPnl = (round, one) => round.splits.symbol.find((row) => row.symbol === one.symbol)?.pnl ?? 0;
const plotName = (plot) => `${plot.name} (${plot.strategy})`;

// The reader's choice, or else the symbol that did most for the round's result.
function chosenMarket(round) {
  const weight = (one) => (round.splits.total.pnl < 0 ? -1 : 1) * symbolPnl(round, one);
  return round.market.find((one) => one.symbol === view.symbol) ?? round.market.toSorted((a, b) => weight(b) - weight(a))[0];
}

function fillsOf(round, one) {
  const ticks = summed(one.prices);
  return summed(one.times, 1e-6).map((time, index) => {
    const shares = one.shares[index], price = ticks[index] * one.tick, [strategy] = round.profit.curves.strategy[one.owners[index]];
    const how = { t: ", taking", r: ", resting" }[one.how[index]] ?? "";
    const text = () => `${owner(strategy)} ${shares > 0 ? "bought" : "sold"} ${Math.abs(shares)} at ${priceText(ticks[index], one.tick)}${how}`;
    return { index, time, shares, price, text, ticks: ticks[index] };
  });
}

function priceLines(round, one, history) {
  if (!history) return [{ name: "mark", series: sampled(summed(one.marks, one.tick / 10), round), colour: INK }];
  const touch = (side) => (book) => book?.[side][0] * one.tick;
  const ours = (side) => (orders) => {
    const resting = orders.filter(([its, , , , doing]) => its === side && doing !== "taking");
    return side * one.tick * Math.max(...resting.map(([, price]) => side * price));
  };
  const quotes = [["our bid", 1], ["our ask", -1]].map(([name, side]) => (
    { name, series: history.orders, value: ours(side), colour: OURS, weight: 1, opacity: 0.85, loose: true }));
  return [
    { name: "fair value", series: history.fairs, value: (fair) => (Number.isFinite(fair) ? fair * one.tick : null), colour: INK },
    ...(round.venue === "etc" ? quotes : []),
    { name: "bid", series: history.books, value: touch(0), colour: UP, weight: 1, opacity: 0.6, loose: true },
    { name: "ask", series: history.books, value: touch(1), colour: DOWN, weight: 1, opacity: 0.6, loose: true },
  ];
}

// A plot of this symbol that runs near its price, in ticks as hooks see it, goes into the price chart.
function isPrice(plot, one) {
  const [low, high] = extent(summed(one.marks, 0.1)), middle = plot.states[plot.states.length >> 1];
  return plot.symbol !== null && 0.98 * low < middle && middle < 1.02 * high;
}

function scrubber(round) {
  const [min, max] = view.span ?? [0, round.length];
  const input = el("input", { id: "scrub", class: "follows", type: "range", min, max, step: "any", "aria-label": "Time" });
  input.oninput = () => moveCursor(+input.value);
  input.showCursor = () => { input.value = view.cursor; };
  input.showCursor();
  return input;
}

PANELS.market = async (markets, round) => {
  const one = chosenMarket(round), dots = fillsOf(round, one), columns = MARKET_COLUMNS;
  const middle = dots[dots.length >> 1];
  if (view.cursor === null) Object.assign(view, { cursor: middle?.time ?? round.length / 2, fill: middle?.index ?? null });
  const history = await historyOf(round, one);
  const controls = tabs("symbol", markets.map((each) => [each.symbol, [`${each.symbol} `, money(symbolPnl(round, each), 0)]]), one.symbol);
  const plots = (history?.plots ?? []).map((plot, n) => (
    { name: plotName(plot), series: plot, colour: PLOT_COLOURS[n % PLOT_COLOURS.length], peaks: true, priced: isPrice(plot, one) }));
  const prices = [...priceLines(round, one, history),
    ...plots.filter((plot) => plot.priced).map((plot) => ({ ...plot, value: (ticks) => (ticks ?? NaN) * one.tick, loose: true }))];
  const position = { name: "position", series: history?.positions ?? sampled(summed(one.positions), round), colour: OURS, filled: 0.2 };
  const others = plots.filter((plot) => !plot.priced), strips = view.allPlots ? others : others.slice(0, MOST_STRIPS);
  const keys = prices.filter(({ name }) => name !== "our ask").map((line) => (line.name === "our bid" ? { ...line, name: "our quotes" } : line));
  return section("market", columns, "Prices", controls,
    legend([...keys, { name: "we bought", colour: UP, sign: "▲" }, { name: "we sold", colour: DOWN, sign: "▼" }]),
    chart(round, { columns, height: 340, lines: prices, dots, grain: one.tick }),
    scrubber(round),
    legend([position, { name: "limit", colour: FAINT, sign: "┅" }]),
    chart(round, { columns, height: 100, lines: [position], levels: [-one.limit, one.limit], axis: false }),
    strips.flatMap((plot) => [legend([plot]), chart(round, { columns, height: 76, lines: [plot], grain: 0, axis: false })]),
    strips.length < others.length && tabs("allPlots", [[true, `all ${others.length} plots`]]),
    note("Click a fill or drag the cursor to see that moment. Drag elsewhere to zoom, and double-click to zoom out."),
    !one.marks.length && note("This symbol never had a fair value."),
    dots.length < one.fills &&
      note(`${figure(dots.length)} of ${figure(one.fills)} fills are drawn, evenly picked. Every figure counts them all.`));
};
