// What the launches should bring, with the launches behind each figure, and the holdouts.

const about = (row) => audit().byName.get(row.metric) ?? { good: 0 };
const teamOf = (row) => (row.team === "" ? "No team" : row.team);

function periodName({ quarter, month }) {
  if (month) return new Date(month).toLocaleDateString("en-GB", { month: "long", year: "numeric", timeZone: "UTC" });
  return quarter ? `Q${Math.ceil(quarter.slice(5, 7) / 3)} ${quarter.slice(0, 4)}` : "All time";
}

function launchesBehind(total, effects) {
  function list() {
    const own = (effects.get(total.metric) ?? [])
      .filter((win) => ["team", "quarter", "month"].every((key) => [null, win[key]].includes(total[key])))
      .toSorted((one, other) => Math.abs(other.effect) - Math.abs(one.effect));
    return [
      el("ul.launches", own.map((win) => el("li",
        el("span", linkTo(win.experiment), el("span.tag", named(win.variant))),
        el("span.note", win.is_withdrawn
          ? [badge("review", "Withdrawn"), ` Advised on ${dayName(win.won_on)}, and no longer`]
          : `${win.is_recorded ? "Shipped" : "Advised"} on ${dayName(win.won_on)}`),
        el("span.figure", win.effect === null ? "Not known" : estimate(measured(win.effect, win.effect_sd), about(total), "span.note"))))),
      own.length < total.wins && el("p.aside", `And ${whole(total.wins - own.length)} more, with less certain effects.`),
      el("p.aside", "A launch that was advised counts as it was forecast on that day. Its page also gives each metric's latest figure."),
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
  const periods = new Map(rows.map(periodName).map((name) => [name, name]));
  return listing("gains", {
    rows,
    filters: [{ key: "period", name: "Period", labels: periods, of: periodName, control: menu }, teamFilter(rows, teamOf)],
    // It opens on the whole company's quarters. A period opens into its teams.
    isOffered: (row, { period, team, words }) => period || words.length || (row.month === null && (row.team === null || team)),
    text: (row) => [row.metric, periodName(row), teamOf(row)],
    groupOf: periodName,
    below: (row) => launchesBehind(row, effects),
    columns: [
      ["Metric", "", ".long", (row) => [el("span.name", row.metric), hasTeams && el("span.tag", named(teamOf(row) ?? "All teams"))]],
      ["Variants tested", "14%", ".figure", (row) => whole(row.tests)],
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
