// All that the views say about where a variant or a metric stands is decided here, from the stored
// advice, findings and estimates. The other scripts only lay it out.

// What to do depends on whether the test is running, has ended, or has gone quiet.
const ADVICE = {
  ship: {
    label: "Ship",
    running: "Launch it.",
    ended: "The test has ended. Launch it, if that has not been done.",
    quiet: "Launch it, if that has not been done.",
    stopped: "The team has stopped it, though it could be launched.",
  },
  roll_back: {
    label: "Roll back",
    running: "Switch it off. It is doing harm.",
    ended: "The test has ended, and this variant did harm. Do not launch it, and make sure that it is off.",
    quiet: "It was doing harm. Make sure that it is off.",
    shipped: "The team has shipped it, but it did harm in the test. Take it out again.",
  },
  review: {
    label: "Review",
    running: "Do not launch it yet. Somebody must look at this first.",
    ended: "The test has ended. Somebody must look at this before it is launched or dropped.",
    shipped: "The team has shipped it. Somebody should still look at this.",
  },
  keep_running: {
    label: "Keep running",
    running: "Leave it on, and do not act on its numbers yet.",
    quiet: "Find out why its data has stopped. If the test is over, record its last day.",
    shipped: "The team has shipped it before the test could tell. Do not quote its numbers yet.",
  },
  no_effect_found: {
    label: "No effect found",
    running: "Stop it. There is no case for a launch.",
    ended: "The test has ended. There was no case for a launch.",
    quiet: "Stop it, if it is still on. There is no case for a launch.",
    shipped: "The team has shipped it, though the test showed no gain. Expect little from it.",
  },
};
const KINDS = { no_harm: "no-harm test", holdout: "holdout" };

const adviceBadge = (kind) => badge(kind, ADVICE[kind].label);
const metricsOf = (arm) => pages().metrics.get(arm.index) ?? [];
const waitOf = (arm) => !arm.outcome && arm.wait;

// A holdout's wait is only its being one.
const findingsOf = (arm) => (pages().findings.get(arm.index) ?? []).filter(({ code }) => code !== "holdout");

function inOrder(arms) {
  const place = (arm) => Object.keys(ADVICE).indexOf(arm.recommendation) - Boolean(arm.best);
  return arms.toSorted((one, other) => place(one) - place(other) || one.variant.localeCompare(other.variant));
}

function action(arm) {
  const words = ADVICE[arm.recommendation];
  if (arm.outcome) return words[arm.outcome] ?? `The team has ${arm.outcome} it. There is nothing more to do.`;
  if (arm.kind === "holdout" && arm.progress === "ended") return "It has ended. Read what it measured: there is nothing to launch.";
  if (arm.kind === "holdout" && arm.progress === "running") return "Leave it on. There is nothing to launch.";
  const best = experiments.get(arm.experiment).find((each) => each.best && each.phase === arm.phase);
  if (arm.recommendation === "ship" && best && best !== arm) {
    return [arm.progress === "ended" && "The test has ended. ", "It could be launched, but ", named(best.variant), " leads."];
  }
  // The wait of one that keeps running says since when.
  const since = arm.progress === "quiet" && !arm.wait && arm.last_date < report.day && `Its last data is from ${dayName(arm.last_date)}. `;
  return [since, words[arm.progress] ?? words.running];
}

// The risk covers the gain and the guardrails. Beside any other problem it would falsely reassure.
// So it is "whole"; "partial" if it is too high even without that problem; or "withheld".
function riskStanding(arm) {
  const findings = findingsOf(arm), isTooHigh = findings.some(({ code }) => ["too_risky", "over_budget"].includes(code));
  const hasOtherProblem = findings.some(({ code, severity }) => ["review", "roll_back"].includes(severity) || code === "probable_loss")
    || (["review", "roll_back"].includes(arm.recommendation) && !isTooHigh);
  return !hasOtherProblem ? "whole" : isTooHigh ? "partial" : "withheld";
}

// The launch rule compares a one-sided 95% bound with a guardrail's margin, so its range ends there.
const RANGE_Z = 1.96, GUARDRAIL_Z = 1.645;
const reachOf = (row) => (row.guardrail ? GUARDRAIL_Z : RANGE_Z);
const measured = (middle, se, z = RANGE_Z) => ({ effect: middle, effect_low: middle - z * se, effect_high: middle + z * se });

// 1 or −1 for a range that is wholly above or below zero.
const sideOf = ({ effect_low: low, effect_high: high }) => (low > 0 ? 1 : high < 0 ? -1 : 0);

// Over a control's mean that could be zero there is no lift, and the difference is shown instead.
const lacksLift = (row) => row.difference_se !== null;

// Guardrails and holdouts go by their own data, and so are shown as measured.
const isShownAsMeasured = (row) => lacksLift(row) || ((row.guardrail || row.is_holdout) && row.raw_effect !== null);

// Any other interval takes the change to be real, and so it is stretched to zero while that is in doubt.
function asJudged(row) {
  if (lacksLift(row)) return measured(row.mean_t - row.mean_c, row.difference_se);
  if (isShownAsMeasured(row)) return measured(row.raw_effect, row.se, reachOf(row));
  if (row.verdict || row.no_effect <= 0.05) return row;
  return { effect: row.effect, effect_low: Math.min(row.effect_low, 0), effect_high: Math.max(row.effect_high, 0) };
}

const STANDINGS = {
  better: "Better",
  worse: "Worse",
  may_be_better: "May be better",
  may_be_worse: "May be worse",
  was_better: "Was called better",
  was_worse: "Was called worse",
  held: "On hold",
  running: "No clear change yet",
  ended: "No clear change",
};

// A key of STANDINGS, which agrees with the range that is shown and with the findings.
function standing(row) {
  const arm = variants[row.place], shown = asJudged(row), direction = (sign) => (row.about.good * sign > 0 ? "better" : "worse");
  const side = shown.effect === null ? 0 : sideOf(shown);
  if (row.verdict) return shown.effect === null || (side && direction(side) === row.verdict) ? row.verdict : `was_${row.verdict}`;
  if (row.reason) return "held";
  if (side) return `may_be_${direction(side)}`;
  const isNamed = findingsOf(arm).some(({ code, metric }) => metric === row.metric && ["inconclusive", "probable_loss"].includes(code));
  const leadsJointGain = arm.kind === "gain" && arm.risk_no_gain < 0.5 && row.about.good * row.raw_effect >= RANGE_Z * row.se;
  if (row.raw_effect && (isNamed || (!isShownAsMeasured(row) && (row.no_effect <= 0.5 || leadsJointGain)))) return `may_be_${direction(row.raw_effect)}`;
  return row.status === "running" && arm.progress !== "ended" ? "running" : "ended";
}

// What there is to say of a guardrail whose range reaches past its margin.
function marginStanding(row) {
  const arm = variants[row.place], shown = asJudged(row);
  const codes = findingsOf(arm).filter(({ metric }) => metric === row.metric).map(({ code }) => code);
  if (codes.includes("guardrail_not_cleared") || codes.includes("margin_not_cleared")) return "Harm past the margin is not ruled out.";
  if (codes.includes("within_margin")) return "It is probably within the margin.";
  const reachesPast = row.margin && shown.effect !== null && !lacksLift(row)
    && Math.min(row.about.good * shown.effect_low, row.about.good * shown.effect_high) < -row.margin;
  return reachesPast && arm.recommendation === "ship" && "Its range reaches past the margin, but it is probably within it.";
}
