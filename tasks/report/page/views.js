// The list of experiments, the impact, and which view the address asks for.

function fillList() {
  const rows = [...experiments.values()].map((own) => ({ ...own[0], arms: inOrder(own) }));
  const groupOf = (row) => (row.is_due ? "Needs action" : row.recommendation === "keep_running" && !row.outcome ? "Running" : "Finished");
  const isNew = (arm) => arm.is_due && arm.since === report.day;
  const count = (group) => rows.filter((row) => groupOf(row) === group).length;
  const due = count("Needs action"), fresh = rows.filter(isNew).length;
  document.querySelector("#list h1").textContent = `${due ? counted(due, "experiment needs", "experiments need") : "No experiment needs"} action.`;
  document.querySelector("#list .lede").textContent =
    `${fresh ? `For ${whole(fresh)}, the advice is new today. ` : ""}${counted(count("Running"), "other is", "others are")} running. Open one to see why.`;
  listing("experiments", {
    rows,
    groupOf,
    kinds: Object.fromEntries(Object.entries(ADVICE).map(([kind, { label }]) => [kind, label])),
    kindsOf: (row) => row.arms.map((arm) => arm.recommendation),
    text: (row) => [row.experiment, row.title ?? "", row.team ?? "", ...row.arms.flatMap((arm) => [arm.variant, arm.reason])],
    columns: [
      ["Experiment", "25%", ".long", (row) => [linkTo(row.experiment), row.title && el("div.note", named(row.title)), row.team && el("div.note", "Team ", named(row.team))]],
      ["Advice", "21%", ".long", (row) => row.arms.map((arm) => el("div.arm",
        adviceBadge(arm.recommendation), row.arms.length > 1 && el("span.tag", named(arm.variant)), isNew(arm) && el("span.tag.new", "new"),
        arm.kind !== "gain" && el("span.tag", KINDS[arm.kind]), arm.outcome && el("span.tag", arm.outcome)))],
      ["Why", "", ".long", ({ arms: [arm] }) => [prose(arm.reason), arm.days_left && !arm.outcome && el("div.note", `About ${counted(arm.days_left, "more day")}.`)]],
      ["Last data", "10%", ".figure", (row) => row.last_date && dayName(row.last_date)],
    ],
  });
}

const about = (row) => audit().byName.get(row.metric) ?? { good: 0 };

function fillHoldouts() {
  const range = (row, name) => estimate({ effect: row[name], effect_low: row[`${name}_low`], effect_high: row[`${name}_high`] }, about(row));
  const period = (row) => (row.first_date ? `${dayName(row.first_date)} to ${dayName(row.last_date)}` : "Its first day is not known");
  listing("held", {
    rows: rowsOf(block("holdouts")),
    text: (row) => [row.experiment, row.metric],
    columns: [
      ["Holdout", "", ".long", (row) => [linkTo(row.experiment), el("span.tag", named(row.variant)), el("div.note", period(row))]],
      ["Metric", "22%", ".long", (row) => el("span.name", row.metric)],
      ["It measured", "20%", ".figure", (row) => range(row, "measured")],
      ["Launches then", "13%", ".figure", (row) => row.launches !== null && whole(row.launches)],
      ["They claim", "20%", ".figure", (row) => row.launches && range(row, "claimed")],
    ],
  });
}

function fillImpact() {
  if (document.getElementById("held")) fillHoldouts();
  const month = (row) => new Date(row.month).toLocaleDateString("en-GB", { month: "long", year: "numeric", timeZone: "UTC" });
  const leftOut = ({ unknown_effects: number }) => number && el("div.note", `Leaves out ${counted(number, "launch", "launches")} with no known lift`);
  const withdrawn = (row) => row.withdrawn_wins && row.withdrawn_effect !== null
    && el("div.note", `${effect(row.withdrawn_effect, about(row))} of it rests on advice since withdrawn`);
  function verdict(row) {
    if (row.effect === null) return badge("ended", "Not known");
    const gain = about(row).good * Math.sign(row.effect) * (row.effect_low > 0 || row.effect_high < 0);
    return gain > 0 ? badge("better", "Better") : gain < 0 ? badge("worse", "Worse") : badge("ended", "No clear change");
  }
  listing("gains", {
    rows: rowsOf(block("impact")),
    text: (row) => [row.metric, month(row)],
    groupOf: month,
    columns: [
      ["Metric", "", ".long", (row) => [el("span.name", row.metric), row.team && el("div.note", "Team ", named(row.team))]],
      ["Tests", "11%", ".figure", (row) => whole(row.tests)],
      ["Launches", "11%", ".figure", (row) => whole(row.wins)],
      ["Expected change", "22%", ".figure", (row) => [estimate(row, about(row)), leftOut(row), withdrawn(row)]],
      ["In short", "17%", "", verdict],
    ],
  });
}

function experimentIn(address) {
  // A person may type a name as it is, % and all.
  try {
    const name = decodeURIComponent(address);
    return experiments.has(name) || !experiments.has(address) ? name : address;
  } catch {
    return address.replace(/(%[0-9a-f]{2})+/gi, (run) => { try { return decodeURIComponent(run); } catch { return run; } });
  }
}

const unfilled = new Map([["list", fillList], ["impact", fillImpact], ["audit", fillAudit]]);
const ownTitle = document.title;
let showing = null, listScroll = 0, lastLink = null;

function showView() {
  const address = location.hash.slice(1), name = address.startsWith("experiment/") ? experimentIn(address.slice(11)) : null;
  const target = document.getElementById(name === null ? address : "experiment");
  const view = (name !== null || address !== "experiment") && target?.closest(".view") || document.getElementById("list");
  const previous = showing;
  showing = view.id;
  if (previous === "list") [listScroll, lastLink] = [scrollY, document.activeElement.closest("#list a")];

  for (const each of document.querySelectorAll(".view")) each.hidden = each !== view;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${view.id}` ? "page" : null;
  unfilled.get(view.id)?.();
  unfilled.delete(view.id);
  if (name !== null) view.replaceChildren(...experimentPage(name));
  document.title = name === null ? ownTitle : `${name} · ${ownTitle}`;

  if (target && target !== view && view.contains(target)) return target.scrollIntoView();
  const returns = view.id === "list" && lastLink;
  if (previous) (returns || view.querySelector("h1")).focus({ preventScroll: true });
  scrollTo(0, returns ? listScroll : 0);
}

history.scrollRestoration = "manual";
addEventListener("hashchange", showView);
showView();
