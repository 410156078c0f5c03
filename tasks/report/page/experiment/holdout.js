// What a holdout measured, beside what the launches of its days claim.

const holdouts = once(() => rowsOf(block("holdouts")));
const rangeOf = (row, name) => ({ effect: row[name], effect_low: row[`${name}_low`], effect_high: row[`${name}_high`] });
const periodOf = (row) => (row.first_date
  ? `${counted(row.launches, "launch", "launches")} from ${dayName(row.first_date)} to ${dayName(row.last_date)}`
  : "Its first day is not known");

// Whether the two differ by more than their errors together allow.
function agreement(row) {
  if (row.measured === null || row.claimed === null || !row.launches) return null;
  const gap = row.measured - row.claimed, reach = Math.hypot(row.measured_high - row.measured, row.claimed_high - row.claimed);
  if (Math.abs(gap) <= reach) return badge("ended", "No clear difference");
  return badge("held", gap > 0 ? "Higher than claimed" : "Lower than claimed");
}

function holdoutCard(arm) {
  const abouts = new Map(metricsOf(arm).map((row) => [row.metric, row.about]));
  const rows = holdouts().filter((row) => row.experiment === arm.experiment && row.variant === arm.variant && abouts.has(row.metric));
  const figure = (row, name, caption) => el("div.figure", row[name] !== null && [el("div.note", caption), estimate(rangeOf(row, name), abouts.get(row.metric))]);
  return rows.length && el("div.card",
    el("h3", "Did the launches bring what they claim?"),
    el("p", `${periodOf(rows[0])}.`),
    el("ul.claims", rows.map((row) => el("li",
      el("span.name", named(row.metric)), el("div", agreement(row)), figure(row, "measured", "It measured"), figure(row, "claimed", "They claim")))),
    el("p.aside", "Both are the effect of getting the launches. Expect a holdout to measure less than they claim: it averages over its days, so a launch that came late in them shows only in part."));
}
