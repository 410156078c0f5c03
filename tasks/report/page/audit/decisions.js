// The audit's lists of comparisons, and filling its view.

const MOST_NEW = 6;

function outlook(row) {
  if (row.decided_on) return `on ${row.decided_on}`;
  return row.chance !== null && `${percent(row.chance)} chance of a discovery`;
}

function fillDecisions() {
  const armOf = (row) => variants[row.place];
  const arm = (row) => [linkTo(armOf(row).experiment), el("span.tag", [armOf(row).variant, armOf(row).phase].filter(Boolean).join(" · "))];
  const rows = pages().comparisons.toSorted((one, other) =>
    (other.decided_on ?? "").localeCompare(one.decided_on ?? "") || (one.lfdr ?? 1) - (other.lfdr ?? 1));
  document.getElementById("new-discoveries").append(...rows.slice(0, MOST_NEW).filter((row) => row.decided_on === report.day)
    .map((row) => el("li", arm(row), el("br"), el(`span.${row.verdict}`, row.verdict), " on ", named(row.metric))));
  const kinds = { ...STANDINGS, running: "Running", ended: "Ended" };
  listing("comparisons", {
    rows,
    kinds,
    first: 8,
    kindsOf: (row) => [standing(row)],
    text: (row) => [armOf(row).experiment, armOf(row).variant, armOf(row).phase, row.metric],
    columns: [
      ["Experiment", "26%", "", arm],
      ["Metric", "", ".metric", (row) => row.metric],
      ["Standing", "18%", "", (row) => [badge(standing(row), kinds[standing(row)]), el("div.note", outlook(row))]],
      ["Effect", "18%", ".figure", (row) => estimate(row, row.about)],
      ["lfdr", "9%", ".figure", (row) => percent(row.lfdr)],
      ["Days", "8%", ".figure", (row) => whole(row.days)],
    ],
  });
}

function fillAudit() {
  document.head.append(el("script", document.getElementById("plotly").textContent));
  fillEvidence();
  fillDecisions();
}
