PANELS.profit = ({ pnl, curves }, round) => {
  const by = view.curves;
  const parts = curves[by].filter(([, steps]) => steps.some(Boolean)).map(([name, steps], n) => ({
    name: by === "cause" ? CAUSES[name] : named(by, { [by]: name }), series: sampled(summed(steps), round), colour: COLOURS[n % COLOURS.length],
  }));
  const lines = [{ name: "profit", series: sampled(summed(pnl), round), colour: INK, weight: 2.2, filled: 0.05 }, ...parts];
  const controls = [
    view.span ? tabs("span", [[null, "whole round"]]) : [el("span", { class: "faint" }, "drag to zoom\u2003")],
    tabs("curves", ["cause", "strategy", "symbol"].map((each) => [each, `by ${each}`])),
  ];
  const incidents = round.execution.incidents.length ? [{ name: "incident", colour: ACCENT, sign: "▮" }] : [];
  return section("profit", 6, "Profit over time", controls.flat(),
    chart(round, { height: 270, lines, levels: [0] }), legend([...lines, ...incidents, { name: "cursor", colour: INK, sign: "┆" }]));
};
