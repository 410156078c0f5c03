// What a holdout measured, beside what the launches of its days claim.

const holdouts = once(() => rowsOf(block("holdouts")));
const rangeOf = (row, name) => ({ effect: row[name], effect_low: row[`${name}_low`], effect_high: row[`${name}_high`] });
const periodOf = (row) => (row.first_date
  ? `${counted(row.launches, "launch", "launches")} from ${dayName(row.first_date)} to ${dayName(row.last_date)}`
  : "Its first day is not known");
const claimOf = (row, about) => row.launches && row.claimed !== null && el("div.note", `They claim ${effect(row.claimed, about)} once all are live`);

// Whether the two differ by more than their errors together allow.
function agreement(row) {
  if (row.measured === null || row.expected === null || !row.launches) return null;
  const gap = row.measured - row.expected, reach = Math.hypot(row.measured_high - row.measured, row.expected_high - row.expected);
  if (Math.abs(gap) <= reach) return badge("ended", "No clear difference");
  return badge("held", gap > 0 ? "Higher than expected" : "Lower than expected");
}

const HOLDOUT_NOTE = "A holdout's result is a mean over its days, so each launch is expected to show only for the days after it. "
  + "If a holdout finds less gain than that, quote the holdout: gains wore off or overlapped, or went live late or never. "
  + "If it finds more, other changes have helped too.";

function holdoutCard(arm) {
  const abouts = new Map(metricsOf(arm).map((row) => [row.metric, row.about]));
  const rows = holdouts().filter((row) => row.experiment === arm.experiment && row.variant === arm.variant && abouts.has(row.metric));
  const figure = (row, name, caption) => el("div.figure", row[name] !== null && [el("div.note", caption), estimate(rangeOf(row, name), abouts.get(row.metric))]);
  return rows.length && el("div.card",
    el("h3", "Did the launches bring what they claim?"),
    el("p", `${periodOf(rows[0])}.`),
    el("ul.claims", rows.map((row) => el("li",
      el("div", el("span.name", named(row.metric)), claimOf(row, abouts.get(row.metric))),
      el("div", agreement(row)), figure(row, "measured", "It measured"), figure(row, "expected", "Expected over its days")))),
    el("p.aside", HOLDOUT_NOTE));
}
