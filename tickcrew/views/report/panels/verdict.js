PANELS.verdict = ({ headline, findings }, round) => {
  const total = round.splits.total;
  let level = 0;
  const falls = causesOf([total]).map((cause) => [CAUSES[cause], level, (level += total[cause])]);
  falls.push([round.guess ? "profit, a guess" : "profit", 0, total.pnl]);
  const [low, high] = extent([0, ...falls.map((fall) => fall[2])]);
  const rows = falls.map(([name, from, to]) => el("tr", {},
    el("td", { class: "left" }, name), el("td", {}, bar(from, to, low, high, tone(to - from))), el("td", {}, money(to - from))));
  const about = [`Round ${round.number}`, round.venue, opened(round, { dateStyle: "medium", timeStyle: "short" }),
    clock(round.length) + (round.closed || round.venue !== "etc" ? "" : ", no close seen"), `${figure(total.fills)} fills`];
  return section("verdict", 6, about.join(" · "), [], el("div", { class: "verdict" },
    el("div", {}, el("p", { id: "headline" }, headline),
      el("ul", { id: "findings" }, findings.map((text) => el("li", {}, text)))),
    el("table", { id: "waterfall" }, rows)));
};
