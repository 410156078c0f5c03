// A variant's advice, its reason and its risk, for a reader who knows no statistics.

const ADVICE = {
  ship: { label: "Ship", action: "Launch it." },
  roll_back: { label: "Roll back", action: "Switch it off. It is doing harm." },
  review: { label: "Review", action: "Do not launch it yet. Somebody must look at this first." },
  keep_running: { label: "Keep running", action: "Leave it on, and do not act on its numbers yet." },
  no_effect_found: { label: "No effect found", action: "Stop it. There is no case for a launch." },
};

const KINDS = { no_harm: "no-harm test", holdout: "holdout" };

const adviceBadge = (kind) => badge(kind, ADVICE[kind].label);

function inOrder(arms) {
  const place = (arm) => Object.keys(ADVICE).indexOf(arm.recommendation) - Boolean(arm.best);
  return arms.toSorted((one, other) => place(one) - place(other) || one.variant.localeCompare(other.variant));
}

function action(arm, arms) {
  if (arm.outcome) return `The team has ${arm.outcome} it.`;
  if (arm.kind === "holdout" && arm.recommendation === "review") return "It has ended. Read what it measured: there is nothing to launch.";
  const best = arms.find((each) => each.best && each.phase === arm.phase);
  if (arm.recommendation === "ship" && best && best !== arm) return ["It could be launched, but ", named(best.variant), " leads."];
  return [ADVICE[arm.recommendation].action, arm.days_left && ` Expect its final advice in about ${counted(arm.days_left, "more day")}.`];
}

function riskInWords({ risk, recommendation, kind }) {
  if (kind === "no_harm") return `The chance that a metric is harmed past its margin is ${percent(risk)}. It needs no gain.`;
  if (risk >= 0.5) return "Too high for a launch: it has not been shown to be both better and safe.";
  if (recommendation === "roll_back" || recommendation === "review") {
    return `The chance of no lasting gain, or of too much harm to a guardrail, is ${percent(risk)}. That leaves out any other problem named above.`;
  }
  const odds = risk < 0.001 ? "Fewer than 1 in 1,000" : `About 1 in ${whole(Number((1 / risk).toPrecision(2)))}`;
  return `${odds} launches with this evidence is a mistake (${percent(risk)}): it brings no lasting gain, or does too much harm to a guardrail.`;
}

function riskParts(arm) {
  const parts = [["no real gain", arm.risk_no_gain], ["a gain that wears off", arm.risk_fading], ["harm to a guardrail", arm.risk_harm]];
  const told = parts.filter(([, share]) => share).map(([what, share]) => `${what}, ${percent(share)}`);
  return arm.kind === "gain" && told.length && el("p.note", `It is made up of: ${told.join("; ")}.`);
}

function lastingGains(arm) {
  const gains = pages().gains.get(arm.index)?.map(({ row, effect: middle, effect_sd: sd }) => {
    const { metric, about } = pages().comparisons[row], range = measured(middle, sd);
    return el("p", el("b", effect(middle, about)), " on ", named(metric), ` (${effect(range.effect_low, about)} to ${effect(range.effect_high, about)})`);
  });
  return gains && [...gains, el("p.note",
    `This is what should last, as forecast on ${dayName(arm.launched_on)}, when it could first ship. It allows for luck and for gains that wear off`,
    arm.primary_metric === null && ", and weighs the goals together",
    ". The figures below take each metric alone, as it stands today, so they can differ.")];
}

// A gain can also rest on several goals, none of which is a discovery. Its reason then says so.
const showsNothing = (arm) => arm.kind === "gain" && !arm.moved && arm.recommendation !== "review" && (arm.risk_no_gain ?? 1) >= 0.5;

function adviceCard(arm, arms) {
  const failing = metricsOf(arm).filter((row) => row.about.verdict === "fail" && (row.verdict || row.guardrail));
  const gains = lastingGains(arm);
  const entry = (term, ...text) => el("div", el("dt", term), el("dd", text));
  return el(`div.card.advice.${arm.recommendation}`,
    el("h2", sign(arm.recommendation), `${ADVICE[arm.recommendation].label}: variant “`, named(arm.variant), "”"),
    el("dl",
      entry("What to do", el("b", action(arm, arms))),
      entry("Why", prose(arm.reason), showsNothing(arm) && " No metric has moved by clearly more than chance would move it."),
      gains && entry("Expect", ...gains),
      arm.risk !== null && entry("Risk", riskInWords(arm), riskParts(arm)),
      failing.length && entry("Take care", "The advice rests on ", failing.map((row, at) => [at && ", ", named(row.metric)]),
        ", whose data fails our checks. Ask whoever looks after it before you act.")));
}

const SEVERITIES = {
  roll_back: ["roll_back", "Harm"],
  review: ["review", "Look into it"],
  wait: ["keep_running", "Needs more data"],
  note: ["no_effect_found", "Note"],
};

function findingsCard(arm) {
  // A holdout's wait is only its being one.
  const listed = pages().findings.get(arm.index) ?? [], findings = listed.filter(({ severity }) => arm.kind !== "holdout" || severity !== "wait");
  if (!findings.length) return null;
  const more = findings[0].total - listed.length;
  return el("div.card",
    el("h3", "What the checks found"),
    el("ul.findings", findings.map(({ severity, message, remedy }) => el("li",
      el(`span.badge.${SEVERITIES[severity][0]}`, SEVERITIES[severity][1]),
      el("p", prose(message), remedy && [" ", el("span.note", prose(remedy))])))),
    more > 0 && el("p.aside", `And ${whole(more)} more, none graver, in the table `, el("code", "findings"), "."));
}

function adviceHistory(arm) {
  const changes = pages().changes.get(arm.index) ?? [];
  return el("div.card",
    el("h3", "How the advice has changed"),
    el("ol.history", changes.map((change) => el("li",
      el("span.note", dayName(change.date)),
      el("div", adviceBadge(change.new_recommendation), change.phase && el("span.tag", "phase ", named(change.phase)), el("p", prose(change.reason)))))),
    changes.at(-1)?.old_recommendation !== null && el("p.aside", "Earlier changes are in the table ", el("code", "recommendation_changes"), "."));
}
