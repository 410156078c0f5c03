// What the launches should bring, with the launches behind each figure, and the holdouts.

const about = (row) => audit().byName.get(row.metric) ?? { good: 0 };
const teamOf = (row) => (row.team === "" ? "No team" : row.team);
const monthOf = (row) => (row.month ? new Date(row.month).toLocaleDateString("en-GB", { month: "long", year: "numeric", timeZone: "UTC" }) : "All months");

function launchesBehind(total, effects) {
  function list() {
    const own = (effects.get(total.metric) ?? [])
      .filter((win) => [null, win.team].includes(total.team) && [null, win.month].includes(total.month))
      .toSorted((one, other) => Math.abs(other.effect) - Math.abs(one.effect));
    return [
      el("ul.launches", own.map((win) => el("li",
        el("span", linkTo(win.experiment), el("span.tag", named(win.variant))),
        el("span.note", win.is_withdrawn
          ? [badge("review", "Withdrawn"), ` Advised on ${dayName(win.won_on)}, and no longer`]
          : `${win.is_recorded ? "Shipped" : "Advised"} on ${dayName(win.won_on)}`),
        el("b.figure", win.effect === null ? "Not known" : effect(win.effect, about(total)))))),
      own.length < total.wins && el("p.aside", `And ${whole(total.wins - own.length)} more, with less certain effects.`),
    ];
  }
  return disclosure(total.wins === 1 ? "The launch" : `The ${whole(total.wins)} launches`, list);
}

function fillTotals() {
  const data = block("impact"), rows = rowsOf(data.totals), effects = grouped(rowsOf(data.effects), "metric");
  const leftOut = ({ unknown_effects: number }) => number && el("div.note", `Leaves out ${counted(number, "launch", "launches")} with no known lift`);
  const withdrawn = (row) => row.withdrawn_effect !== null
    && el("div.note", `Includes ${effect(row.withdrawn_effect, about(row))} from ${counted(row.withdrawn_wins, "withdrawn launch", "withdrawn launches")}`);
  function verdict(row) {
    if (row.effect === null) return badge("ended", "Not known");
    const gain = about(row).good * sideOf(row);
    return gain > 0 ? badge("better", "Better") : gain < 0 ? badge("worse", "Worse") : badge("ended", "No clear change");
  }
  const hasTeams = rows.some((row) => row.team !== null);
  return listing("gains", {
    rows,
    filters: [teamFilter(rows, teamOf)],
    isOffered: (row, { team, words }) => row.team === null || team || words.length,
    text: (row) => [row.metric, monthOf(row), teamOf(row)],
    groupOf: monthOf,
    below: (row) => launchesBehind(row, effects),
    columns: [
      ["Metric", "", ".long", (row) => [el("span.name", row.metric), hasTeams && el("span.tag", named(teamOf(row) ?? "All teams"))]],
      ["Tests", "10%", ".figure", (row) => whole(row.tests)],
      ["Launches", "10%", ".figure", (row) => whole(row.wins)],
      ["Expected change", "32%", ".figure.long", (row) => [estimate(row, about(row), "span.note"), leftOut(row), withdrawn(row)]],
      ["In short", "16%", "", verdict],
    ],
  });
}

function fillHoldouts() {
  document.getElementById("holdouts").append(el("p.aside", HOLDOUT_NOTE));
  return listing("held", {
    rows: holdouts(),
    searchKey: "holdout",
    text: (row) => [row.experiment, row.metric],
    columns: [
      ["Holdout", "", ".long", (row) => [linkTo(row.experiment), el("span.tag", named(row.variant)), el("div.note", periodOf(row))]],
      ["Metric", "22%", ".long", (row) => [el("span.name", row.metric), claimOf(row, about(row))]],
      ["It measured", "16%", ".figure", (row) => estimate(rangeOf(row, "measured"), about(row))],
      ["Expected", "16%", ".figure", (row) => row.launches && estimate(rangeOf(row, "expected"), about(row))],
      ["In short", "19%", ".long", agreement],
    ],
  });
}

function fillImpact() {
  const tables = [document.getElementById("gains") && fillTotals(), document.getElementById("held") && fillHoldouts()];
  return () => tables.forEach((draw) => draw?.());
}
