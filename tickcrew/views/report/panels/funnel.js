PANELS.funnel = ({ columns, rows, complaints, complaint_count }) => {
  const losses = ["dropped", "cut", "refused", "rejected"];
  const count = (what) => ({ counts }) =>
    el("span", { class: !counts[what] ? "faint" : losses.includes(what) ? "warning" : "" }, figure(counts[what]));
  const reasons = rows.flatMap((row) => [row.stuck, ...row.reasons].filter(Boolean).map((text) =>
    el("li", {}, el("b", {}, `${row.strategy}: `), text)));
  return [
    rows.length > 0 && section("funnel", 6, "From hook calls to fills", [],
      table([["", (row) => owner(row.strategy), "left"], ...columns.map(([what, heading]) => [heading, count(what)])], rows),
      reasons.length > 0 && el("ul", { class: "why" }, reasons)),
    complaints.length > 0 && section("complaints", 6, "Warnings and errors", [], table([
      ["first at", (row) => clock(row.at, 1), "left"], ["from", (row) => owner(row.strategy), "left"],
      ["what", (row) => el("div", { class: `verbatim ${row.level}` }, row.text), "prose"], ["times", (row) => figure(row.times)],
    ], complaints, "", (row) => goesTo(row.at)), more(complaints, complaint_count)),
  ];
};
