// Draws the exchange's view. Everything goes in as textContent, so a team's name is never markup.
"use strict";

const POLL_MS = 500;
const LEVELS = 5;
const TRADES = 22;
const ROUNDS = 8;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function figure(value, decimals = 0) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-US", { ...digits, signDisplay: "negative" });
}

function signed(value) {
  if (value === undefined) return element("td", "\u2013", "faint");
  const tone = value > 0 ? "up" : value < 0 ? "down" : "faint";
  return element("td", (value > 0 ? "+" : "") + figure(value), tone);
}

function name(text) {
  return Object.assign(element("td", text, "name"), { title: text });
}

function table(headings, rows, whenEmpty) {
  if (!rows.length) return element("p", whenEmpty, "faint");
  const whole = element("table");
  const heading = (text) => element("th", text, ["Team", "Symbol"].includes(text) ? "name" : "");
  whole.createTHead().insertRow().append(...headings.map(heading));
  const body = whole.createTBody();
  for (const cells of rows) body.insertRow().append(...cells);
  return whole;
}

function teams(view) {
  const ranked = Object.entries(view.teams).sort(([, a], [, b]) => b.pnl - a.pnl);
  const held = ranked.flatMap(([, team]) => Object.keys(team.positions));
  const symbols = [...new Set([...Object.keys(view.books), ...held])];
  const rows = ranked.map(([team, { pnl, cash, positions }], index) => [
    element("td", index + 1, "faint"),
    name(team),
    signed(pnl),
    element("td", figure(cash)),
    ...symbols.map((symbol) => signed(positions[symbol] ?? 0)),
  ]);
  return table(["#", "Team", "Profit", "Cash", ...symbols], rows, "No team is here yet.");
}

function book(symbol, { bids, asks }, decimals, depth) {
  const largest = Math.max(1, ...[bids, asks].flatMap((side) => side.slice(0, depth).map((l) => l[1])));
  const price = (level, tone) => element("td", level ? figure(level[0], decimals) : "\u00a0", tone);
  const size = (level) => {
    const cell = element("td", level ? figure(level[1]) : "");
    cell.style.setProperty("--share", `${level ? (100 * level[1]) / largest : 0}%`);
    return cell;
  };
  const rows = Array.from({ length: depth }, (_, n) => [
    size(bids[n]), price(bids[n], "up"), price(asks[n], "down"), size(asks[n]),
  ]);
  const heading = element("h3", symbol);
  if (bids.length && asks.length) {
    heading.append(element("span", `spread ${figure(asks[0][0] - bids[0][0], decimals)}`));
  }
  const card = element("div");
  card.append(heading, table(["Size", "Bid", "Ask", "Size"], rows));
  return card;
}

function trades(view, decimals) {
  const rows = view.trades.slice(-TRADES).reverse().map((trade) => [
    name(trade.symbol), element("td", figure(trade.price, decimals)), element("td", figure(trade.size)),
  ]);
  return table(["Symbol", "Price", "Size"], rows, "No trades yet.");
}

function scoreboard(view) {
  // Where positions carry over, pnl counts from the open and round_pnl is the round's own part.
  const byTeam = new Map();
  for (const { round, teams } of view.rounds) {
    for (const [team, score] of Object.entries(teams)) {
      if (!byTeam.has(team)) byTeam.set(team, { total: 0, rounds: new Map() });
      const line = byTeam.get(team);
      line.rounds.set(round, score.round_pnl ?? score.pnl);
      line.total = "round_pnl" in score ? score.pnl : line.total + score.pnl;
    }
  }
  const shown = view.rounds.slice(-ROUNDS).map(({ round }) => round).reverse();
  const rows = [...byTeam].sort(([, a], [, b]) => b.total - a.total).map(([team, line], index) => [
    element("td", index + 1, "faint"),
    name(team),
    signed(line.total),
    ...shown.map((round) => signed(line.rounds.get(round))),
  ]);
  const headings = ["#", "Team", "Total", ...shown.map((round) => `Round ${round}`)];
  return table(headings, rows, "Scores appear here when a round ends.");
}

function clock(seconds) {
  if (seconds == null) return "";
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

function show(id, ...children) {
  document.getElementById(id).replaceChildren(...children);
}

let decimals = 0; // Once a price has had a fraction, all keep their cents, so columns stay still.

function draw(view) {
  const books = Object.entries(view.books);
  const sides = books.flatMap(([, { bids, asks }]) => [bids, asks]);
  if (sides.flat().some(([price]) => price % 1)) decimals = 2;
  const depth = sides.some((side) => side.length > 1) ? LEVELS : 1;
  const cards = books.map(([symbol, levels]) => book(symbol, levels, decimals, depth));
  document.title = view.title;
  show("title", view.title);
  show("round", `Round ${view.round}`);
  show("clock", clock(view.seconds_left));
  show("teams", teams(view));
  show("books", ...(cards.length ? cards : [element("p", "The market is not open.", "faint")]));
  show("trades", trades(view, decimals));
  show("scoreboard", scoreboard(view));
}

async function poll() {
  const view = await fetch("view.json", { signal: AbortSignal.timeout(5000) })
    .then((answer) => answer.json())
    .catch(() => null);
  setTimeout(poll, POLL_MS);
  show("status", view ? "" : "The exchange is not answering; these are its last figures.");
  if (view) draw(view);
}

poll();
