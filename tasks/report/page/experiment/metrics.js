// A variant's metrics: as intervals, over time, and what was held or corrected.

const FIRST_METRICS = 10;

const standingBadge = (row) => badge(standing(row), STANDINGS[standing(row)]);

function meansInWords(row) {
  if (row.mean_c === null || row.mean_t === null) return null;
  const mean = (value) => value.toLocaleString("en", { maximumSignificantDigits: 4, style: row.is_rate ? "percent" : "decimal" });
  return `${mean(row.mean_c)} in control, ${mean(row.mean_t)} here`;
}

function metricRow(row, arm) {
  const [units, limit] = lacksLift(row) ? [{ lifts: false }, null] : [row.about, row.margin];
  const shown = asJudged(row), kind = standing(row), size = (value) => effect(value, units), note = (text) => text && el("div.note", text);
  const margin = row.margin && `allowed to get ${effect(row.margin, row.about, { signDisplay: "never" })} worse`;
  const roles = [row.metric === arm.primary_metric && "Primary metric", row.guardrail && [row.is_bounded ? "No harm" : "Guardrail", margin].filter(Boolean).join(": ")];
  const figure = (classes, caption, content) => el(`div.figure${classes}`, content && [el("span.caption", caption), content]);
  const isMeasured = isShownAsMeasured(row);
  return el("li",
    el("div.what", el("span.name", named(row.metric)), roles.map(note), note(meansInWords(row)),
      note(lacksLift(row) && "Control is too near zero for a percentage, so this is the measured difference."), note(marginStanding(row))),
    el("div.label", standingBadge(row), note(row.decided_on && `${kind === row.verdict ? "since" : "on"} ${dayName(row.decided_on)}`),
      note(kind.startsWith("was_") && "Today's range does not bear that out.")),
    figure(".measured", "Measured", isMeasured ? estimate(shown, units) : row.raw_effect !== null && size(row.raw_effect)),
    figure(".best", "Best estimate", !isMeasured && estimate(shown, units)),
    el("div.drawing", shown.effect === null ? el("span.note", "It has no result that can be trusted.") : intervalBar({
      low: shown.effect_low, middle: shown.effect, high: shown.effect_high, limit, good: row.about.good, kind,
      description: `${size(shown.effect_low)} to ${size(shown.effect_high)}, where ${row.about.good > 0 ? "higher" : "lower"} is better`,
    })));
}

function metricsCard(arm) {
  const rows = metricsOf(arm), list = (some) => el("ul.metrics.changes-by-metric", some.map((row) => metricRow(row, arm)));
  const isFirst = (row) => row.rank <= FIRST_METRICS || row.guardrail;
  const others = rows.filter((row) => !isFirst(row)), called = others.filter((row) => row.verdict).length;
  const known = rows.filter((row) => row.effect !== null), hasEstimates = known.some((row) => !isShownAsMeasured(row));
  const isJoint = arm.recommendation === "ship" && arm.kind === "gain" && report.metric === null && !rows.some((row) => row.verdict === "better" && !row.guardrail);
  return el("div.card",
    el("h3", "What changed, against control"),
    list(rows.filter(isFirst)),
    others.length && disclosure(`${counted(others.length, "more metric")}, ${called ? whole(called) : "none"} of them clearly changed`, () => list(others)),
    known.length && el("p.aside", joined([
      hasEstimates && "A measured change is partly luck. The best estimate takes out as much luck as your past tests suggest, so it is usually nearer zero.",
      hasEstimates && !pages().gains.has(arm.index) && "It is the one to quote.",
      known.some((row) => row.guardrail) && "To be safe, a guardrail is shown as measured, luck included.",
      "Each bar shows the bold figure and its range.",
      isJoint && "Each label judges one metric alone. The advice weighs the goals together, which can show a gain sooner.",
    ], " ")),
    rows.length < arm.metrics && leftOut(arm, `This page has ${whole(rows.length)} of its ${counted(arm.metrics, "metric")}${report.metric === null ? ", the most notable" : ""}.`));
}

function leftOut(arm, what) {
  const name = /^\w[\w.-]*$/.test(arm.experiment) ? arm.experiment : "NAME";
  return el("p.aside", what, " For everything: ", el("code", `amset explain ${name} --html page.html`));
}

function overTimeCard(arm) {
  const rows = metricsOf(arm).filter((row) => pages().paths.has(row.index)), risks = riskStanding(arm) === "whole" && pages().risks.get(arm.index);
  const changes = (pages().changes.get(arm.index) ?? []).filter((change) => change.phase === arm.phase && !isStart(change));
  const advised = changes.map((change) => [change.date, ADVICE[change.new_recommendation].label]);
  const shares = { format: (share) => `${Math.round(100 * share)}%`, range: [0, 1] };
  const holder = el("div.charts"), picker = withProps(el("select", rows.map((row) => new Option(row.metric))), { ariaLabel: `Metric of variant ${arm.variant}` });

  function ofMetric(row) {
    const path = pages().paths.get(row.index), marks = row.verdict ? [[row.decided_on, `Called ${row.verdict}`]] : [];
    const points = path.filter((point) => point.raw_effect !== null && !lacksLift(row)).map(({ ago, raw_effect: y, se }) => ({ ago, y, low: y - reachOf(row) * se, high: y + reachOf(row) * se }));
    return [
      points.length && timeChart(`Measured change (${row.about.good > 0 ? "higher" : "lower"} is better)`, points, {
        format: (value) => effect(value, row.about), marks, levels: row.margin ? [[-row.about.good * row.margin, "margin"]] : [],
      }),
      timeChart("Chance that the change is real", path.map(({ ago, no_effect }) => ({ ago, y: 1 - (no_effect ?? 1) })), { ...shares, marks }),
    ].filter(Boolean);
  }
  function draw() {
    const ofRisk = risks && timeChart("Chance that launching is a mistake", risks.map(({ ago, risk }) => ({ ago, y: risk })), { ...shares, marks: advised });
    holder.replaceChildren(...[rows.length ? ofMetric(rows[picker.selectedIndex]) : [], ofRisk || []].flat());
  }
  // It opens on the metric that the advice turns on.
  const atIssue = arm.recommendation !== "ship" && findingsOf(arm).find(({ severity, metric }) => severity !== "note" && metric)?.metric;
  picker.selectedIndex = Math.max(rows.findIndex((row) => (atIssue ? row.metric === atIssue : row.is_bounded || !row.guardrail)), 0);
  picker.onchange = draw;
  draw();
  const hasGaps = metricsOf(arm).some((row) => row.raw_effect !== null && (pages().paths.get(row.index)?.length ?? 0) < row.days / 2);
  return (rows.length || risks || hasGaps) && el("div.card",
    el("div.heading", el("h3", "Day by day"), rows.length && picker),
    holder,
    hasGaps && leftOut(arm, "Some metrics' days are left out, to keep this file small."));
}

function dataCard(arm) {
  const rows = metricsOf(arm), counts = rows.filter((row) => row.users_c !== null);
  const widest = pages().doubted.get(arm.index)?.[0] ?? counts.reduce((most, row) => (row.users_c > most.users_c ? row : most), counts[0]);
  const notes = new Map(), note = (kind, text, row) => notes.set(text, [kind, [...(notes.get(text)?.[1] ?? []), row.metric]]);
  for (const row of rows.filter((each) => each.reason)) note("On hold", row.reason, row);
  for (const row of rows.filter((each) => each.verdict || each.guardrail || each.rank <= FIRST_METRICS)) {
    if (row.about.verdict === "fail") note("Fails our checks", row.about.finding, row);
    for (const [team, text] of row.about.corrections) if (team === null || team === arm.team) note("Allowed for", text, row);
  }
  const lines = [...notes].map(([text, [kind, names]]) => [kind, el("p",
    el("b", `${kind}: `, joined(names.slice(0, 3).map(named), ", "), names.length > 3 && ` and ${names.length - 3} more`, ". "), prose(text))]);
  const [faults, corrections] = [false, true].map((wanted) => lines.filter(([kind]) => (kind === "Allowed for") === wanted).map(([, line]) => line));
  const users = (who, number) => el("div", el("dt", who), el("dd", whole(number)));
  return el("div.card",
    el("h3", "Users and data"),
    widest && el("dl.users", users("Users in control", widest.users_c), users(["Users in “", named(arm.variant), "”"], widest.users_t)),
    faults.length ? faults : el("p", rows.length < arm.metrics ? "No metric on this page is on hold." : "No metric is on hold."),
    corrections.length && el("details", el("summary", `${counted(corrections.length, "correction is", "corrections are")} already allowed for`), corrections));
}
