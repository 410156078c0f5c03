// A variant's metrics: as intervals, over time, and what was held or corrected.

const FIRST_METRICS = 10;
const STANDINGS = { better: "Better", worse: "Worse", running: "No clear change yet", held: "On hold", ended: "No clear change" };

const metricsOf = (arm) => pages().metrics.get(arm.index) ?? [];
const standing = (row) => row.verdict ?? (row.reason ? "held" : row.status);

function estimate({ effect: middle, effect_low: low, effect_high: high }, about) {
  return middle !== null && [el("b", effect(middle, about)), el("div.note", `${effect(low, about)} to ${effect(high, about)}`)];
}

// Over a control's mean that could be zero there is no lift, and the difference is shown instead.
const lacksLift = (row) => row.difference_se !== null;
const measured = (middle, se) => ({ effect: middle, effect_low: middle - 1.96 * se, effect_high: middle + 1.96 * se });

// Guardrails and holdouts go by their own data, and so are shown as measured. Any other interval
// takes the change to be real, and so it is stretched to zero while that is in doubt.
function asJudged(row) {
  if (lacksLift(row)) return measured(row.mean_t - row.mean_c, row.difference_se);
  if ((row.guardrail || row.is_holdout) && row.raw_effect !== null) return measured(row.raw_effect, row.se);
  if (row.verdict || row.no_effect <= 0.05) return row;
  return { effect: row.effect, effect_low: Math.min(row.effect_low, 0), effect_high: Math.max(row.effect_high, 0) };
}

function metricRow(row, arm) {
  const [units, limit] = lacksLift(row) ? [{ lifts: false }, null] : [row.about, row.margin];
  const shown = asJudged(row), kind = standing(row), size = (value) => effect(value, units);
  const margin = row.margin && `allowed to get ${effect(row.margin, row.about, { signDisplay: "never" })} worse`;
  const roles = [row.metric === arm.primary_metric && "Primary metric", row.guardrail && [row.is_bounded ? "No harm" : "Guardrail", margin].filter(Boolean).join(": ")];
  const isOpen = limit && !row.verdict && Math.min(row.about.good * shown.effect_low, row.about.good * shown.effect_high) < -limit;
  const mean = (value) => value.toLocaleString("en", { maximumSignificantDigits: 4 });
  return el("li",
    el("div.what", el("span.name", named(row.metric)), roles.map((role) => role && el("div.note", role)),
      row.mean_c !== null && row.mean_t !== null && el("div.note", `Measured: ${mean(row.mean_c)} in control, ${mean(row.mean_t)} here`),
      lacksLift(row) && el("div.note", "Control is too near zero for a percentage, so this is the measured difference."),
      isOpen && el("div.note", "Harm past the margin is not ruled out. The risk includes that.")),
    el("div", badge(kind, STANDINGS[kind]), row.decided_on && el("div.note", `since ${dayName(row.decided_on)}`)),
    el("div.figure", estimate(shown, units)),
    el("div.drawing", shown.effect === null ? el("span.note", "It has no result that can be trusted.") : intervalBar({
      low: shown.effect_low, middle: shown.effect, high: shown.effect_high, limit, good: row.about.good, kind,
      description: `${size(shown.effect_low)} to ${size(shown.effect_high)}, where ${row.about.good > 0 ? "higher" : "lower"} is better`,
    })));
}

function metricsCard(arm) {
  const rows = metricsOf(arm), list = (some) => el("ul.metrics", some.map((row) => metricRow(row, arm)));
  const isFirst = (row) => row.rank <= FIRST_METRICS || row.guardrail;
  const others = rows.filter((row) => !isFirst(row)), called = others.filter((row) => row.verdict).length;
  const more = el("details", el("summary", `${counted(others.length, "more metric")}, ${called ? whole(called) : "none"} of them clearly changed`));
  more.addEventListener("toggle", () => more.append(list(others)), { once: true });
  return el("div.card",
    el("h3", "What changed, against control"),
    list(rows.filter(isFirst)),
    others.length && more,
    rows.some((row) => row.effect !== null) && el("p.aside", "A dot is the best estimate of the change, and its bar is the range that it probably lies in. Only the label says whether a change is real."),
    arm.recommendation === "ship" && arm.kind === "gain" && !rows.some((row) => row.verdict === "better" && !row.guardrail) && report.metric === null
      && el("p.aside", "Each label judges one metric alone. The advice weighs the goals together, which can show a gain sooner."),
    rows.length < arm.metrics && leftOut(arm, `This page has ${whole(rows.length)} of its ${counted(arm.metrics, "metric")}${report.metric === null ? ", the most notable" : ""}.`));
}

function leftOut(arm, what) {
  const name = /^\w[\w.-]*$/.test(arm.experiment) ? arm.experiment : "NAME";
  return el("p.aside", what, " For everything: ", el("code", `amset explain ${name} --html page.html`));
}

function overTimeCard(arm) {
  const rows = metricsOf(arm).filter((row) => pages().paths.has(row.index)), risks = pages().risks.get(arm.index);
  const changes = (pages().changes.get(arm.index) ?? []).filter((change) => change.phase === arm.phase && (change.old_recommendation || change.new_recommendation !== "keep_running"));
  const advised = changes.map((change) => [change.date, ADVICE[change.new_recommendation].label]);
  const shares = { format: (share) => `${Math.round(100 * share)}%`, range: [0, 1] };
  const holder = el("div.charts"), picker = withProps(el("select", rows.map((row) => new Option(row.metric))), { ariaLabel: `Metric of variant ${arm.variant}` });

  function ofMetric(row) {
    const path = pages().paths.get(row.index), marks = row.verdict ? [[row.decided_on, `Called ${row.verdict}`]] : [];
    const points = path.filter((point) => point.raw_effect !== null && !lacksLift(row)).map(({ ago, raw_effect: y, se }) => ({ ago, y, low: y - 1.96 * se, high: y + 1.96 * se }));
    return [
      points.length && timeChart(`Measured change (${row.about.good > 0 ? "higher" : "lower"} is better)`, points, {
        format: (value) => effect(value, row.about), marks, levels: row.margin ? [[-row.about.good * row.margin, "margin"]] : [],
      }),
      timeChart("Chance that the change is real", path.map(({ ago, no_effect }) => ({ ago, y: 1 - (no_effect ?? 1) })), { ...shares, marks }),
    ].filter(Boolean);
  }
  function draw() {
    const ofRisk = risks && timeChart("Chance that launching is a mistake", risks.map(({ ago, risk }) => ({ ago, y: risk })), { ...shares, marks: advised });
    holder.replaceChildren(...[rows.length ? ofMetric(rows[picker.selectedIndex]) : [], ofRisk ?? []].flat());
  }
  // It opens on the metric that the advice turns on.
  const telling = rows.findIndex((row) => (arm.recommendation === "roll_back" ? row.verdict === "worse" : !row.guardrail));
  picker.selectedIndex = Math.max(telling, 0);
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
    el("b", `${kind}: `, names.slice(0, 3).map((name, at) => [at && ", ", named(name)]), names.length > 3 && ` and ${names.length - 3} more`, ". "), prose(text))]);
  const [faults, corrections] = [false, true].map((wanted) => lines.filter(([kind]) => (kind === "Allowed for") === wanted).map(([, line]) => line));
  const users = (who, number) => el("div", el("dt", who), el("dd", whole(number)));
  return el("div.card",
    el("h3", "Users and data"),
    widest && el("dl.users", users("Users in control", widest.users_c), users(["Users in “", named(arm.variant), "”"], widest.users_t)),
    faults.length ? faults : el("p", rows.length < arm.metrics ? "No metric on this page is on hold." : "No metric is on hold."),
    corrections.length && el("details", el("summary", `${counted(corrections.length, "correction is", "corrections are")} already allowed for`), corrections));
}
