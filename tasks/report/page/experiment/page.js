// One experiment's page.

const WORDS = {
  Control: "The users who did not get the change. Each variant is compared with them.",
  Goal: "A metric whose gain can be the reason for a launch.",
  Discovery: "A change in a metric that is clear enough to be called real.",
  Holdout: "A test that keeps some users from all launches, to measure what those bring together.",
  "No-harm test": "A test of a change that needs no gain. It ships if no metric gets worse by more than its margin.",
  Risk: "The chance that launching is a mistake, because it brings no lasting gain or harms a guardrail.",
  Guardrail: "A metric that a launch must not harm by more than its margin.",
  Segment: "Some of the users, such as those on one platform.",
  "On hold": "A metric whose data is faulty or not yet confirmed. Until that changes, it cannot be called better or worse.",
  "Sample ratio mismatch": "One group got more users than planned. Some were lost or misplaced, so the groups may not be alike.",
};

function goTo(section) {
  section.focus({ preventScroll: true });
  section.scrollIntoView();
}

function experimentPage(name) {
  const banner = (...content) => el("div.banner", el("div.column", content));
  const heading = (text) => withProps(el("h1", named(text)), { tabIndex: -1 });
  if (!experiments.has(name)) {
    const advice = ["It is not in this report. Check its name, or run ", el("code", "amset explain NAME --html page.html")];
    return [banner(heading(name), el("p.lede", advice))];
  }
  const arms = inOrder(experiments.get(name)), [{ title, team, phase, kind }] = arms;
  const days = arms.flatMap((arm) => [arm.first_date, arm.last_date]).filter(Boolean).sort();
  const span = days.length && (days[0] === days.at(-1) ? `One day of data, ${dayName(days[0])}` : `Data from ${dayName(days[0])} to ${dayName(days.at(-1))}`);
  const facts = [title && named(name), team && ["Team ", named(team)], phase && ["Phase ", named(phase)], span,
    arms.every((arm) => arm.progress === "ended") && "Ended"];

  const sections = arms.map((arm) => withProps(el("section.variant",
    adviceCard(arm), holdoutCard(arm), metricsCard(arm), findingsCard(arm), segmentsCard(arm), overTimeCard(arm),
    el("div.pair", dataCard(arm), adviceHistory(arm))), { tabIndex: -1 }));
  const overview = arms.length > 1 && el("section.card",
    el("h2", `What to do with its ${arms.length} variants`),
    el("ul.overview", arms.map((arm, at) => el("li",
      withProps(el("button.name", named(arm.variant)), { onclick: () => goTo(sections[at]) }),
      adviceBadge(arm.recommendation),
      el("p", el("b", action(arm)), " ", prose(arm.reason))))));
  const text = [KINDS[kind], ...sections.map((section) => section.textContent)].join(" ").toLowerCase().replaceAll("is on hold", "");
  const used = Object.entries(WORDS).filter(([word]) => text.includes(word.toLowerCase()));
  const words = el("section", el("dl.panel.terms", used.map(([word, meaning]) => el("div", el("dt", word), el("dd", meaning)))));
  return [
    banner(el("p.eyebrow", joined([KINDS[kind], `Advice of ${dayName(report.day)} ${report.day.slice(0, 4)}`], " · ")), heading(title ?? name), el("p.lede", joined(facts, " · "))),
    el("div.column", overview, sections, words),
  ];
}
