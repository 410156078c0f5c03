// One metric's findings and charts, as cards.
const audit = once(() => {
  const data = block("audit");
  return { ...data, byName: new Map(data.metrics.map((metric) => [metric.name, metric])) };
});

function findings(metric, section) {
  return Object.entries(metric.findings)
    .filter(([name]) => audit().checks[name]?.[1] === section)
    .map(([name, { verdict, finding, remedy, window_days: days }]) => el("div.finding",
      el("p",
        badge(verdict, audit().labels[verdict]),
        el("b", `${audit().checks[name][0]}. `),
        prose(finding),
        days && el("span.tag", `last ${days} days`)),
      remedy && el("p.remedy", prose(remedy))));
}

function versus({ today, shared }) {
  if (today.procedure === "msprt") return el("p", "This metric is itself tested with mSPRT + BH.");
  const days = today.days_saved;
  return el("p",
    `On the same data, mSPRT + BH made ${counted(today.msprt_discoveries, "discovery", "discoveries")} `,
    `to our ${whole(today.discoveries)}, with ${whole(shared)} in common. Stopping each test when it is called, we `,
    el("b", `${days < 0 ? "lose" : "save"} ${counted(Math.abs(days), "experiment-day")}`),
    ". Days after a test's data ends are not counted.");
}

function corrections(metric) {
  if (!metric.corrections.length) return el("p", "No correction is in force.");
  return [
    ...metric.corrections.map(([team, evidence]) => el("p", team !== null && el("b", `${team}. `), evidence)),
    el("p.note", "Decisions already allow for these. The checks on this page do not, so that they still show what to mend."),
  ];
}

function rejections(metric) {
  return audit().rejected
    .filter((group) => group.metric === metric.name || group.metric === null)
    .map(({ metric: name, rows, example: { file, line, reason } }) => el("p",
      el("b", `${audit().allRejected ? "" : "At least "}${counted(rows, "rejected row")}`),
      name === null && " with no readable metric",
      `, such as ${file}, line ${line}: `,
      prose(reason),
      el("br"),
      el("code", `SELECT * FROM rejected_rows WHERE metric ${name === null ? "IS NULL" : `= ${quoted(name)}`}`)));
}

const MOST_LINKS = 20;

// A paragraph for each reason why some of these comparisons are held, which leads to their experiments.
function holds(rows) {
  return [...grouped(rows.filter((row) => row.reason), "reason")].map(([reason, own]) => {
    const names = [...new Set(own.map((row) => variants[row.place].experiment))], more = names.length - MOST_LINKS;
    return el("p.holds", badge("held", `${counted(names.length, "test")} on hold`), " ", prose(reason), el("br"),
      joined(names.slice(0, MOST_LINKS).map(linkTo), ", "), more > 0 && ` and ${whole(more)} more`);
  });
}

function fillHeldTests() {
  const hasFaultyTraffic = (row) => findingsOf(variants[row.place])
    .some(({ code, metric }) => metric === row.metric && ["faulty_traffic", "split_changed"].includes(code));
  const found = holds(pages().comparisons.filter((row) => row.reason && hasFaultyTraffic(row)));
  // Many such tests point to the assignment itself, and fail the metric.
  const areFew = audit().metrics.every((metric) => metric.findings.sample_ratio?.verdict !== "fail");
  document.querySelector("#held-tests .card").append(...found, el("p.aside",
    areFew ? "Being on hold, they cast no doubt on the other tests." : "They are so many that the other tests' assignment is in doubt too."));
  document.getElementById("held-tests").hidden = !found.length;
}

function cards(metric) {
  const { series } = metric;
  const card = (kind, title, section, ...rest) => el(kind, el("h3", title), findings(metric, section), ...rest);
  const charts = (...figures) => el("div.charts", figures);
  return [
    card("div.card.wide", "How many discoveries are false?", "ledger", charts(
      overTime("Discoveries so far", series, [
        ["All", "discoveries", BLUE],
        ["Expected false", "expected_false", RED],
      ]),
      overTime("Share of them that are false (mFDR)", series, [
        ["Estimated", "estimated_mfdr", BLUE],
        ["Realised", "realised_mfdr", RED],
        ["α", "alpha", GREY, { dash: "dash", shape: "hv" }],
      ], SHARES))),
    card("div.card.wide", "What is being corrected?", "corrections", corrections(metric)),
    card("div.card.wide", "Does the prior fit?", "prior", charts(
      metric.forecast && priorChart(metric),
      overTime("Share of effects that the prior expects to be real, fit by fit", series, [
        ["Real effects", "non_null", BLUE, { shape: "hv" }],
      ], SHARES))),
    card("div.card", "Is noise as large as stated?", "null", movesChart(metric)),
    card("div.card", "Did discoveries hold up?", "follow_up", followUpChart(metric)),
    card("div.card", "What if the prior is too optimistic?", "stress", stressChart(metric)),
    card("div.card", "How does mSPRT + BH compare?", "msprt", versus(metric),
      overTime("Discoveries so far", series, [
        ["Ours", "discoveries", BLUE],
        ["mSPRT + BH", "msprt_discoveries", GREY],
      ])),
    card("div.card.wide", "Is the input sound?", "quality", holds(pages().comparisons.filter((row) => row.metric === metric.name)), rejections(metric)),
  ];
}

function fillEvidence() {
  const picker = document.getElementById("metric"), holder = document.getElementById("cards");
  let shown = null;
  function draw() {
    const metric = audit().byName.get(choices().get("metric")) ?? audit().metrics[0];
    if (metric === shown) return;
    shown = metric;
    picker.value = metric.name;
    discard(holder);
    holder.replaceChildren(...cards(metric));
  }
  picker.append(...audit().metrics.map(({ name }) => new Option(name, name)));
  picker.onchange = () => {
    choose({ metric: picker.value });
    draw();
  };
  return draw;
}
