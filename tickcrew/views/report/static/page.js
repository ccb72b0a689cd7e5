// The page: one round in depth, then all of them side by side. `draw` makes it anew from `view`.

const DATA = JSON.parse(document.getElementById("data").textContent);

function change(changes) {
  Object.assign(view, "symbol" in changes && { fill: null }, changes);
  draw();
}

// Whatever follows the cursor has a `showCursor`, so that dragging it redraws nothing else.
function moveCursor(time, fill = null) {
  Object.assign(view, { cursor: time, fill });
  for (const node of document.querySelectorAll(".chart, .follows")) node.showCursor();
}

// The attributes of a row that takes the reader to its moment in the book view.
function goesTo(time) {
  const onclick = () => {
    moveCursor(time);
    document.getElementById("market").scrollIntoView();
  };
  return { class: "link", onclick };
}

function sideBySide() {
  const rounds = DATA.rounds, totals = rounds.map((round) => round.splits.total);
  const curves = new Map(rounds.map((round) => [round, summed(round.profit.pnl).filter((_, n) => n % 10 === 0)]));
  const [low, high] = extent([0, ...[...curves.values()].flat()]);
  const sum = totals.reduce((so_far, total) => so_far + total.pnl, 0), lost = totals.filter((total) => total.pnl < 0).length;
  const summary = el("span", {}, `${rounds.length} rounds, ${lost} lost · in all `, money(sum), " · mean ", money(sum / rounds.length));
  return section("rounds", 6, "Rounds side by side", [summary], table([
    ["", (r) => r.number], ["opened", (r) => opened(r, { timeStyle: "short" })],
    ["", (r) => sparkline(curves.get(r), low, high)], ["profit", (r) => el("b", {}, money(r.splits.total.pnl, 0), r.guess && "?")],
    ...causesOf(totals).map((cause) => [cause, (r) => money(r.splits.total[cause], 0)]),
    ["worst fall", (r) => figure(r.profit.fall)], ["fills", (r) => figure(r.splits.total.fills)],
    ["incidents", (r) => r.execution.incident_count || "–"], ["why", (r) => r.verdict.headline, "prose"],
  ], rounds, "", (r) => ({ "data-round": r.number, onclick: () => choose(r) })));
}

function choose(round) {
  location.hash = `round-${round.number}`;
  scrollTo(0, 0);
}

let draws = 0;

async function draw() {
  const round = DATA.rounds.find((one) => location.hash === `#round-${one.number}`) ?? DATA.rounds.at(-1);
  const button = (one) => el("button", {
    class: one.splits.total.pnl < 0 ? "lost" : "", title: one.verdict.headline, "aria-pressed": one === round, onclick: () => choose(one),
  }, one.number);
  const mine = ++draws, sections = await Promise.all(Object.entries(PANELS).map(([name, panel]) => panel(round[name], round)));
  if (mine !== draws) return;
  document.getElementById("tip").hidden = true;
  document.getElementById("picker").replaceChildren(...DATA.rounds.map(button));
  document.getElementById("round").replaceChildren(...sections.flat().filter(Boolean));
  for (const row of document.querySelectorAll("[data-round]")) row.className = +row.dataset.round === round.number ? "chosen" : "";
}

if (DATA.rounds.length) {
  if (DATA.rounds.length > 1) document.getElementById("day").append(sideBySide());
  onhashchange = () => change({ span: null, symbol: null, cursor: null });
  onresize = draw;
  draw();
} else {
  document.getElementById("round").append(section("verdict", 6, "No rounds", [], el("p", { id: "headline" }, "No round was traded.")));
}
