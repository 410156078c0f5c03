// The report's data, and the small pieces that its views are built from. Names reach the page only
// as text nodes, and never reach Plotly, which reads markup in its labels.

function once(make) {
  let made;
  return () => (made ??= make());
}

const block = (name) => JSON.parse(document.getElementById(`${name}-data`).textContent);

function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, index) => {
    const row = { index };
    for (const name of names) row[name] = columns[name][index];
    return row;
  });
}

function grouped(rows, key) {
  const groups = new Map();
  for (const row of rows) {
    if (!groups.has(row[key])) groups.set(row[key], []);
    groups.get(row[key]).push(row);
  }
  return groups;
}

const report = block("list");
const variants = rowsOf(report.variants);
const experiments = grouped(variants, "experiment");

// Comparisons, risks and changes refer to a variant by its `place`, and paths to a comparison's `row`.
const pages = once(() => {
  const data = block("pages"), metrics = new Map(data.metrics.map((metric) => [metric.name, metric]));
  const comparisons = rowsOf(data.comparisons).map((row) => Object.assign(row, { about: metrics.get(row.metric) }));
  const by = (key, columns) => grouped(rowsOf(columns), key);
  return {
    comparisons,
    metrics: grouped(comparisons, "place"),
    paths: by("row", data.paths),
    risks: by("place", data.risks),
    gains: by("place", data.gains),
    doubted: by("place", data.doubted),
    segments: by("place", data.segments),
    findings: by("place", data.findings),
    changes: by("place", data.changes),
  };
});

// el("p.note", "text", child): an element with classes and children. Absent children are skipped.
function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

const withProps = Object.assign;
const prose = (text) => text.split("`").map((piece, at) => (at % 2 ? el("code", piece) : piece));
const named = (text) => el("bdi", text);
const joined = (parts, separator) => parts.filter(Boolean).map((part, at) => [at && separator, part]);
const whole = (number) => Math.round(number).toLocaleString("en");
const counted = (n, one, many = `${one}s`) => `${whole(n)} ${n === 1 ? one : many}`;
const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const linkTo = (name) => withProps(el("a.name", named(name)), { href: `#experiment/${encodeURIComponent(name)}` });

// A sign goes with each colour, for those who cannot tell colours apart and for print.
const SIGNS = { ship: "✓", better: "✓", roll_back: "✕", worse: "✕", review: "!", held: "!", keep_running: "…", no_effect_found: "=" };
const sign = (kind) => SIGNS[kind] && withProps(el("span.sign", SIGNS[kind]), { ariaHidden: "true" });
const badge = (kind, label) => el(`span.badge.${kind}`, sign(kind), label);

// Its content is made when it is first opened.
function disclosure(summary, content) {
  const details = el("details", el("summary", summary));
  details.addEventListener("toggle", () => details.append(el("div", content())), { once: true });
  return details;
}

// As `warehouse.wording.percent` writes it, so that a figure reads the same here as in a reason.
function percent(share) {
  if (share === null) return "";
  if (share > 0 && share < 0.001) return "under 0.1%";
  if (share > 0.999 && share < 1) return "over 99.9%";
  return `${Number((100 * share).toFixed(share >= 0.1 && share <= 0.99 ? 0 : 1))}%`;
}

function effect(value, { lifts }, { signDisplay = "exceptZero" } = {}) {
  const digits = Math.abs(value) < 0.01 ? 2 : 1;
  const style = lifts ? { style: "percent", maximumFractionDigits: digits } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", { ...style, signDisplay }).replace("-", "−");
}

function estimate({ effect: middle, effect_low: low, effect_high: high }, about, range = "div.note") {
  return middle !== null && [el("b", effect(middle, about)), " ", el(range, `${effect(low, about)} to ${effect(high, about)}`)];
}

const daysAgo = (day) => Math.round((Date.parse(report.day) - Date.parse(day)) / 864e5);
const daysBefore = (ago) => new Date(Date.parse(report.day) - ago * 864e5).toISOString().slice(0, 10);

function dayName(day) {
  const year = day.slice(0, 4) === report.day.slice(0, 4) ? undefined : "numeric";
  return new Date(day).toLocaleDateString("en-GB", { day: "numeric", month: "short", year, timeZone: "UTC" });
}
