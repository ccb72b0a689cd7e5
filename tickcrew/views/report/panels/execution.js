PANELS.execution = (data) => {
  const stage = (row) => !["trigger", "through the services"].includes(row.path);
  return [
    section("limits", 3, "Time at the limits", [], table([
      ["", (m) => m.symbol, "left"], ["limit", (m) => figure(m.limit)], ["short", (m) => percent(m.short)],
      ["", (m) => bar(-m.short, m.long, -1, 1, "faint")], ["long", (m) => percent(m.long), "left"],
      ["at the end", (m) => signed(m.position)],
    ], data.limits), note("The share of the round with a position at 90% of its limit or more.")),
    section("latency", 3, "Latency, from event to order", [], table([
      ["", (row) => (stage(row) ? el("span", { class: "faint" }, `\u2003${row.path}`) : row.path), "left"],
      ["orders", (row) => figure(row.orders)],
      ...["median", "p90", "p99", "worst"].map((name) => [name, (row) => duration(row[`${name}_ns`])]),
    ], data.latencies, "No order followed straight from an event."),
    note("A stage includes the hop to it. The gateway's includes any wait for a cancel or for the rate limit.")),
    section("orders", 3, "Orders", [], table([
      ["", (row) => owner(row.strategy), "left"], ["kind", (row) => row.origin, "left"], ["sent", (row) => figure(row.sent)],
      ["got a fill", (row) => figure(row.filled)], ["", (row) => percent(row.filled / row.sent)],
      ["", (row) => bar(0, row.filled, 0, row.sent, "faint")],
    ], data.attempts, "No order was sent.")),
    section("denials", 3, "Refusals and rejects", [], table([
      ["by", (row) => row.by, "left"],
      ["reason", (row) => el("span", { title: row.meaning }, row.reason), "prose"],
      ["for", (row) => owner(row.strategy), "left"],
      ["in", (row) => el("span", { class: "faint" }, row.symbols.map((each) => each.join("\u00a0")).join(", ")), "prose"],
      ["times", (row) => figure(row.times)],
    ], data.denials, "None."), more(data.denials, data.denial_count),
    data.denials.some((row) => row.by === "risk") && note("A quote that stays refused counts again each second here, and once in the funnel.")),
    section("incidents", 6, "Incidents", [], table([
      ["at", (s) => clock(s.from, 1), "left"], ["lasted", (s) => (s.to > s.from ? `${figure(s.to - s.from, 2)} s` : "–")],
      ["kind", (s) => s.kind, "left"], ["what", (s) => s.text, "prose"],
    ], data.incidents, "None.", (s) => goesTo(s.from)), more(data.incidents, data.incident_count)),
  ];
};
