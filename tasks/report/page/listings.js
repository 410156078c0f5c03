// The searchable tables. Only the rows on show are in the page.
const FIRST_ROWS = 8, MORE_ROWS = 40;

// Each column is [heading, width, cell classes, content of a row].
function listing(id, { rows, columns, kinds, kindOf, text, detail }) {
  const [search, chips, head, body, tally, more] = ["input", ".chips", "thead", "tbody", ".tally", ".more"]
    .map((selector) => document.querySelector(`#${id} ${selector}`));
  const haystacks = rows.map((row) => text(row).join(" ").toLowerCase());
  let shown = FIRST_ROWS, wanted = null;

  function draw() {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = rows.filter((row, at) =>
      (!wanted || kindOf(row) === wanted) && words.every((word) => haystacks[at].includes(word)));
    discard(body);
    body.replaceChildren(...found.slice(0, shown).map(tableRow));
    tally.textContent = found.length ? `${whole(body.rows.length)} of ${whole(found.length)}` : "Nothing matches.";
    more.hidden = found.length <= shown;
  }

  function tableRow(row) {
    const element = el("tr", columns.map(([heading, , classes, content]) => {
      const cell = el(`td${classes}`, content(row));
      cell.dataset.label = heading;
      return cell;
    }));
    if (!detail) return element;
    element.tabIndex = 0;
    element.addEventListener("click", () => toggle(element, row));
    element.addEventListener("keydown", (event) => event.key === "Enter" && toggle(element, row));
    return element;
  }

  function toggle(element, row) {
    const open = element.ariaExpanded === "true";
    element.ariaExpanded = String(!open);
    if (open) {
      discard(element.nextSibling);
      element.nextSibling.remove();
    } else {
      element.after(el("tr.detail", Object.assign(el("td", detail(row)), { colSpan: columns.length })));
    }
  }

  head.append(el("tr", columns.map(([heading, width, classes]) => {
    const cell = el(`th${classes}`, heading);
    cell.style.width = width;
    return cell;
  })));
  for (const [kind, label] of Object.entries(kinds)) {
    const count = rows.filter((row) => kindOf(row) === kind).length;
    const chip = el(`button.badge.${kind}`, `${label} `, el("b", whole(count)));
    chip.ariaPressed = "false";
    chip.addEventListener("click", () => {
      wanted = wanted === kind ? null : kind;
      for (const each of chips.children) each.ariaPressed = String(each === chip && wanted !== null);
      shown = FIRST_ROWS;
      draw();
    });
    if (count) chips.append(chip);
  }
  search.addEventListener("input", () => { shown = FIRST_ROWS; draw(); });
  more.addEventListener("click", () => { shown += MORE_ROWS; draw(); });
  draw();
}

const arm = (row) => [el("span.name", row.experiment), el("span.tag", [row.variant, row.phase].filter(Boolean).join(" · "))];

const RECOMMENDATIONS = {
  ship: "Ship", roll_back: "Roll back", review: "Review", keep_running: "Keep running", no_effect_found: "No effect found",
};

if (data.experiments) {
  listing("experiments", {
    rows: data.experiments.rows,
    kinds: RECOMMENDATIONS,
    kindOf: (row) => row.recommendation,
    text: (row) => [row.experiment, row.variant, row.title ?? "", row.reason],
    columns: [
      ["Experiment", "26%", "", (row) => [...arm(row), row.title && el("div.note", row.title)]],
      ["Recommendation", "15%", "", (row) => [
        badge(row.recommendation, RECOMMENDATIONS[row.recommendation]),
        row.days_left && el("div.note", `about ${row.days_left} more ${row.days_left === 1 ? "day" : "days"}`),
      ]],
      ["Why", "", ".long", (row) => row.reason],
      ["Last data", "12%", ".figure", (row) => row.last_date],
    ],
  });
}

const STANDINGS = { better: "Better", worse: "Worse", running: "Running", held: "Held", ended: "Ended", ended_held: "Ended on hold" };
const HELD = { running: "held", ended: "ended_held" };
const standing = (row) => row.verdict ?? (row.reason ? HELD[row.status] : row.status);

function estimate(row) {
  if (row.effect === null) return null;
  const [mean, low, high] = [row.effect, row.effect_low, row.effect_high]
    .map((value) => effect(value, metricsByName.get(row.metric)));
  return [mean, el("div.note", `${low} to ${high}`)];
}

function outlook(row) {
  if (row.decided_on) return `on ${row.decided_on}`;
  return row.chance === null ? null : `${percent(row.chance)} chance of a discovery`;
}

function story(row) {
  const path = data.paths[row.place];
  const key = ["metric", "experiment", "variant", "phase"].map((name) => `${name} = ${quoted(row[name])}`);
  const complete = path?.ago.length >= row.days;
  return [
    row.reason && el("p", prose(row.reason)),
    path && pathCharts(row, path),
    !complete && row.effect !== null && el("p.aside",
      path ? "Some days are left out. For all: " : "Its path is left out, to keep this file small. For it: ",
      el("code", `SELECT * FROM stages WHERE ${key.join(" AND ")} ORDER BY date`)),
  ];
}

listing("comparisons", {
  rows: comparisons,
  kinds: STANDINGS,
  kindOf: standing,
  text: (row) => [row.experiment, row.variant, row.phase, row.metric],
  detail: story,
  columns: [
    ["Experiment", "26%", "", arm],
    ["Metric", "", ".metric", (row) => row.metric],
    ["Standing", "18%", "", (row) => [badge(standing(row), STANDINGS[standing(row)]), el("div.note", outlook(row))]],
    ["Effect", "18%", ".figure", estimate],
    ["lfdr", "9%", ".figure", (row) => percent(row.lfdr)],
    ["Days", "8%", ".figure", (row) => row.days],
  ],
});
