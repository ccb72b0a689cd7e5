PANELS.splits = (splits) => {
  const by = view.split, rows = splits[by].toSorted((a, b) => b.pnl - a.pnl);
  const all = rows.length ? [...rows, splits.total] : [];
  const name = ["", (row) => (row === splits.total ? "all" : named(by, row)), "left"];
  const sum = (row) => ({ class: row === splits.total ? "sum" : "" });
  const choices = [["strategy", "by strategy"], ["symbol", "by symbol"], ["both", "by both"]];
  const headings = { edge: "edge", moves: "moves", fees: "fees", adjustments: "adjusted" };
  const causes = causesOf(all).map((cause) => [headings[cause], (row) => money(row[cause])]);
  const markouts = splits.horizons.map((seconds, n) => [seconds ? `+${seconds} s` : "at fill", (row) => {
    const each = row.markouts[n] / row.shares;
    return el("span", { class: tone(each) }, signed(each, 2));
  }]);
  return [
    section("split", 3, "Where it came from", tabs("split", choices),
      table([name, ...causes, ["profit", (row) => money(row.pnl)]], all, "Nothing traded.", sum),
      note("Edge is a fill's price against the mark at that moment. Moves are what the marks did afterwards.")),
    section("markouts", 3, "Mark-outs, per share", [],
      table([name, ["shares", (row) => figure(row.shares)], ...markouts], all.filter((row) => row.shares), "No fills.", sum),
      note("What a filled share was worth that much later. A quick fall means that the other side knew more.")),
  ];
};
