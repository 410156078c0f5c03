// The report's data, and the small pieces that the page is built from. Names reach the page only
// as text nodes, and never reach Plotly, which reads markup in its labels.
const data = JSON.parse(document.getElementById("data").textContent);
const metricsByName = new Map(data.metrics.map((metric) => [metric.name, metric]));
const comparisons = data.comparisons.metric.map((_, place) => ({
  place,
  ...Object.fromEntries(Object.entries(data.comparisons).map(([key, all]) => [key, all[place]])),
}));

// el("p.note", "text", child): an element with classes and children. Absent children are skipped.
function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

const prose = (text) => text.split("`").map((piece, at) => (at % 2 ? el("code", piece) : piece));
const badge = (kind, label) => el(`span.badge.${kind}`, label);
const whole = (number) => Math.round(number).toLocaleString("en");
const counted = (n, one, many = `${one}s`) => `${whole(n)} ${n === 1 ? one : many}`;
const quoted = (text) => `'${text.replaceAll("'", "''")}'`;

function percent(share) {
  if (share === null) return "";
  if (share < 0.001) return "<0.1%";
  if (share > 0.99) return ">99%";
  return `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
}

function effect(value, metric) {
  const style = metric.lifts
    ? { style: "percent", minimumFractionDigits: 2, maximumFractionDigits: 2 }
    : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", { ...style, signDisplay: "exceptZero" }).replace("-", "−");
}

function daysBefore(ago) {
  return new Date(Date.parse(data.day) - ago * 864e5).toISOString().slice(0, 10);
}
