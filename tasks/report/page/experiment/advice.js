// A variant's advice, its reason and its risk, for a reader who knows no statistics.

function riskInWords(arm) {
  const { risk, kind } = arm, standing = riskStanding(arm);
  if (standing === "withheld") return "No figure is given, since it could understate the problem named above.";
  if (standing === "partial") return `The chance that launching is a mistake is ${percent(risk)}, even without the other problems named above.`;
  if (kind === "no_harm") return `The chance that a metric is harmed past its margin is ${percent(risk)}.`;
  if (risk >= 0.5) return `The chance that launching is a mistake is ${percent(risk)}, which is far too high.`;
  const odds = risk < 0.001 ? "Fewer than 1 in 1,000" : `About 1 in ${whole(Number((1 / risk).toPrecision(2)))}`;
  return `${odds} launches with this evidence is a mistake (${percent(risk)}).`;
}

function riskParts(arm) {
  const parts = [["no real gain", arm.risk_no_gain], ["a gain that wears off", arm.risk_fading], ["a gain that harms a guardrail", arm.risk_harm]];
  const told = parts.filter(([, share]) => share).map(([what, share]) => `${what}, ${percent(share)}`);
  return arm.kind === "gain" && riskStanding(arm) !== "withheld" && told.length && el("p.note", `It is made up of: ${told.join("; ")}.`);
}

function lastingGains(arm) {
  // Its surest goal comes first. Of the others, a forecast within its own error is only noise.
  const telling = pages().gains.get(arm.index)?.filter((each, at) => !at || Math.abs(each.effect) > each.effect_sd);
  const gains = telling?.map(({ row, effect: middle, effect_sd: sd }) => {
    const { metric, about } = pages().comparisons[row], range = measured(middle, sd);
    return el("p", el("b", effect(middle, about)), " on ", named(metric), ` (${effect(range.effect_low, about)} to ${effect(range.effect_high, about)})`,
      !sideOf(range) && ", which could be no change");
  });
  return gains && [...gains, el("p.note",
    `Quote this: it is what should last after a launch, and what Impact adds up. It was forecast on ${dayName(arm.launched_on)}, from all the goals together. `
    + "The figures below judge each metric alone, on all its data so far, so they can differ.")];
}

function adviceCard(arm) {
  const failing = metricsOf(arm).filter((row) => row.about.verdict === "fail" && (row.verdict || row.guardrail));
  const gains = lastingGains(arm);
  const entry = (term, ...text) => el("div", el("dt", term), el("dd", text));
  return el(`div.card.advice.${arm.recommendation}`,
    el("h2", sign(arm.recommendation), `${ADVICE[arm.recommendation].label}: variant “`, named(arm.variant), "”"),
    el("dl",
      entry("What to do", el("b", action(arm)),
        arm.launched_on && arm.recommendation !== "ship" && ` The advice to ship it, given on ${dayName(arm.launched_on)}, is withdrawn.`),
      entry("Why", prose(arm.reason)),
      waitOf(arm) && entry("How long", waitOf(arm)),
      gains && entry("Expect", ...gains),
      arm.risk !== null && entry("Risk", riskInWords(arm), riskParts(arm)),
      failing.length && entry("Take care", "The advice rests on ", joined(failing.map((row) => named(row.metric)), ", "),
        ", whose data fails our checks. Ask whoever looks after it before you act.")));
}

const SEVERITIES = {
  roll_back: ["roll_back", "Harm"],
  review: ["review", "Look into it"],
  wait: ["keep_running", "Not settled"],
  note: ["no_effect_found", "Note"],
};

function findingsCard(arm) {
  const findings = findingsOf(arm);
  if (!findings.length) return null;
  const more = findings[0].total - pages().findings.get(arm.index).length;
  // What one check finds on several metrics, with one remedy, makes one item.
  const alike = grouped(findings.map((each) => ({ ...each, kind: [each.severity, each.code, each.remedy].join() })), "kind");
  return el("div.card",
    el("h3", "What the checks found"),
    el("ul.findings", [...alike.values()].map((own) => el("li",
      el(`span.badge.${SEVERITIES[own[0].severity][0]}`, SEVERITIES[own[0].severity][1]),
      el("div", own.map(({ message }) => el("p", prose(message))), own[0].remedy && el("p.note", prose(own[0].remedy)))))),
    more > 0 && el("p.aside", `And ${whole(more)} more, none graver, in the table `, el("code", "findings"), "."));
}

// Every test begins by running, so that first reason says nothing.
const isStart = (change) => change.old_recommendation === null && change.new_recommendation === "keep_running";

function adviceHistory(arm) {
  const changes = pages().changes.get(arm.index) ?? [];
  return el("div.card",
    el("h3", "How the advice has changed"),
    el("ol.history", changes.map((change) => el("li",
      el("span.note", dayName(change.date)),
      el("div", adviceBadge(change.new_recommendation), change.phase && el("span.tag", "phase ", named(change.phase)),
        el("p", isStart(change) ? "Its first data was judged." : prose(change.reason)))))),
    changes.at(-1)?.old_recommendation !== null && el("p.aside", "Earlier changes are in the table ", el("code", "recommendation_changes"), "."));
}
