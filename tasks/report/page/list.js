// The list. It has a row for each variant, so that each has its own reason and all counts add up.

const GROUPS = { action: "Needs action", running: "Running", finished: "Finished" };
const groupOf = (arm) => (arm.is_due ? "action" : arm.recommendation === "keep_running" && !arm.outcome ? "running" : "finished");
const isNew = (arm) => arm.is_due && arm.since === report.day;

function headList({ team }) {
  const own = variants.filter((arm) => !team || arm.team === team), count = (test) => own.filter(test).length;
  const [due, running, finished] = Object.keys(GROUPS).map((group) => count((arm) => groupOf(arm) === group));
  document.querySelector("#list h1").replaceChildren(el("span",
    team && ["Team ", named(team), ": "],
    due ? counted(due, "variant needs", "variants need") : `${team ? "no" : "No"} variant needs`, " action."));
  document.querySelector("#list .lede").textContent = [
    count(isNew) && `For ${whole(count(isNew))}, the advice is new today.`,
    running && `${whole(running)}${due ? " more" : ""} ${running === 1 ? "is" : "are"} running.`,
    finished && `${counted(finished, "has", "have")} finished.`,
  ].filter(Boolean).join(" ");
}

function fillList() {
  const advice = (arm) => arm.recommendation, tag = (text) => text && el("span.tag", text);
  const labels = Object.fromEntries(Object.entries(ADVICE).map(([kind, { label }]) => [kind, label]));
  return listing("experiments", {
    rows: variants,
    groupOf: (arm) => GROUPS[groupOf(arm)],
    countsGroups: true,
    filters: [
      teamFilter(variants, (arm) => arm.team),
      { key: "show", name: "Show", labels: new Map(Object.entries(GROUPS)), of: groupOf, control: tabs },
      { key: "advice", name: "Advice", labels: inUse(labels, variants, advice), of: advice, control: chips },
    ],
    onDraw: headList,
    text: (arm) => [arm.experiment, arm.title, arm.team, arm.variant, arm.reason, KINDS[arm.kind], arm.outcome],
    columns: [
      ["Experiment", "33%", ".long", (arm) => [
        linkTo(arm.experiment), experiments.get(arm.experiment).length > 1 && el("span.tag.variant-name", "variant ", named(arm.variant)),
        el("div.note", joined([arm.title && named(arm.title), arm.team && el("span.team", "Team ", named(arm.team))], " · "))]],
      ["Advice", "18%", ".long", (arm) => [adviceBadge(arm.recommendation), isNew(arm) && el("span.tag.new", "new"),
        tag(KINDS[arm.kind]), tag(arm.outcome ?? (arm.progress === "ended" && "ended"))]],
      ["Why", "", ".long", (arm) => [prose(arm.reason), waitOf(arm) && el("div.note", waitOf(arm))]],
      ["Last data", "10%", ".figure", (arm) => arm.last_date && dayName(arm.last_date)],
    ],
  });
}
