// The audit's lists of comparisons, and filling its view.

const MOST_NEW = 6;

function outlook(row) {
  if (row.decided_on) return `called on ${dayName(row.decided_on)}`;
  if (row.reason) return prose(row.reason);
  return row.chance !== null && `${percent(row.chance)} chance of a discovery`;
}

function fillDecisions() {
  const armOf = (row) => variants[row.place];
  const arm = (row) => [linkTo(armOf(row).experiment), el("span.tag", [armOf(row).variant, armOf(row).phase].filter(Boolean).join(" · "))];
  const rows = pages().comparisons.toSorted((one, other) =>
    (other.decided_on ?? "").localeCompare(one.decided_on ?? "") || (one.lfdr ?? 1) - (other.lfdr ?? 1));
  document.getElementById("new-discoveries").append(...rows.slice(0, MOST_NEW).filter((row) => row.decided_on === report.day)
    .map((row) => el("li", arm(row), el("br"), el(`span.${row.verdict}`, row.verdict), " on ", named(row.metric))));
  const kinds = new Map(rows.map((row) => [row, standing(row)])), kindOf = (row) => kinds.get(row);
  return listing("comparisons", {
    rows,
    first: 8,
    filters: [{ key: "standing", name: "Standing", labels: inUse(STANDINGS, rows, kindOf), of: kindOf, control: chips }],
    text: (row) => [armOf(row).experiment, armOf(row).variant, armOf(row).phase, row.metric],
    columns: [
      ["Experiment", "22%", "", arm],
      ["Metric", "", ".metric", (row) => row.metric],
      ["Standing", "25%", ".long", (row) => [standingBadge(row), el("div.note", outlook(row))]],
      ["Effect", "17%", ".figure", (row) => estimate(asJudged(row), lacksLift(row) ? { lifts: false } : row.about)],
      ["lfdr", "11%", ".figure", (row) => percent(row.lfdr)],
      ["Days", "7%", ".figure", (row) => whole(row.days)],
    ],
  });
}

function fillAudit() {
  document.head.append(el("script", document.getElementById("plotly").textContent));
  fillHeldTests();
  const parts = [fillEvidence(), fillDecisions()];
  return () => parts.forEach((draw) => draw());
}
