// Charts. Each is drawn when it first comes near the screen, or when the page is printed.
const BLUE = "#2b5fd9", PALE = "#c3d3f7", GREY = "#7a8598", RED = "#c9323f", AMBER = "#e08a00";
const waiting = new WeakMap();
const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    watcher.unobserve(target);
    drawChart(target, { responsive: true, displayModeBar: false });
  }
}, { rootMargin: "300px" });

// No script runs while the paper is laid out, so its charts have a size that fits half a page.
addEventListener("beforeprint", () => {
  discard(document);
  for (const area of document.querySelectorAll(".chart")) drawChart(area, { staticPlot: true }, { width: 400, height: 230 });
});
addEventListener("afterprint", () => {
  discard(document);
  for (const area of document.querySelectorAll(".chart")) watcher.observe(area);
});

function chart(caption, traces, { x = {}, y = {}, ...layout } = {}) {
  const axis = { fixedrange: true, automargin: true, ticklabelstandoff: 5, gridcolor: "#edf0f4", zerolinecolor: "#c7ceda" };
  const area = el("div.chart");
  waiting.set(area, [traces, {
    margin: { l: 10, r: 12, t: 8, b: 10 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#566274" },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    hovermode: "x unified",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis, showgrid: false, nticks: 7, ...x },
    yaxis: { ...axis, rangemode: "tozero", nticks: 6, ...y },
    ...layout,
  }]);
  watcher.observe(area);
  return el("figure", el("figcaption", caption), area);
}

// Plotly writes into what it is given, and a chart may be drawn again at another size.
function drawChart(area, config, size = {}) {
  const [traces, layout] = structuredClone(waiting.get(area));
  Plotly.newPlot(area, traces, { ...layout, ...size }, config);
}

function discard(element) {
  for (const area of element.querySelectorAll(".chart")) {
    watcher.unobserve(area);
    Plotly.purge(area);
  }
}

function line(name, x, y, color, style = {}) {
  return { name, x, y, mode: x.length > 2 ? "lines" : "lines+markers", line: { color, width: 2, ...style } };
}

const bars = (name, x, y, color) => ({ name, x, y, type: "bar", marker: { color } });
const centres = (edges) => edges.slice(1).map((edge, at) => (edge + edges[at]) / 2);
const SHARES = { tickformat: ".1~%", hoverformat: ".1%" };
const effectAxis = (metric) => (metric.lifts ? { tickformat: ".2~%", hoverformat: "+.2%" } : {});

// Left to itself, Plotly would mark the hours of a short run.
function dateAxis(dates) {
  const days = (Date.parse(dates.at(-1)) - Date.parse(dates[0])) / 864e5;
  const ticks = days < 7 ? { dtick: 864e5 * (days < 4 ? 1 : 2) } : {};
  return { type: "date", tickformat: days > 300 ? "%b %Y" : "%-d %b", hoverformat: "%-d %b %Y", ...ticks };
}

function overTime(caption, series, traces, y = {}) {
  const lines = traces
    .filter(([, column]) => series[column].some((value) => value !== null))
    .map(([name, column, ...style]) => line(name, series.date, series[column], ...style));
  return chart(caption, lines, { x: dateAxis(series.date), y });
}

function priorChart(metric) {
  const { edges, observed, predicted, real } = metric.forecast;
  const x = centres(edges);
  return chart("Past estimates against the prior. The end bars hold the tails.", [
    bars("Observed", x, observed, PALE),
    line("Predicted", x, predicted, BLUE, { shape: "spline" }),
    { ...line("Real effects, enlarged", x, real, AMBER, { shape: "spline" }), yaxis: "y2" },
  ], {
    x: effectAxis({ lifts: metric.priorOfLifts }),
    y: SHARES,
    yaxis2: { ...SHARES, overlaying: "y", visible: false, fixedrange: true, range: [0, 2.5 * Math.max(...real)] },
    bargap: 0.08,
  });
}

function movesChart(metric) {
  if (metric.findings.standard_errors.verdict === "too_little_data") return null;
  const total = metric.moves.reduce((sum, count) => sum + count, 0);
  const edges = audit().moveEdges, step = edges[1] - edges[0];
  const x = centres([edges[0] - step, ...edges, edges.at(-1) + step]);
  const normal = x.map((z) => (step * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI));
  return chart("How far estimates have moved as data came in, in standard deviations", [
    bars("Observed", x, metric.moves.map((count) => count / total), PALE),
    line("If standard errors are right", x, normal, BLUE, { shape: "spline" }),
  ], { y: SHARES, bargap: 0.08 });
}

function followUpChart(metric) {
  const followed = pages().comparisons.filter((row) => row.metric === metric.name && row.later_effect !== null && row.promised !== null);
  if (!followed.length) return null;
  const x = followed.map((row) => row.promised), y = followed.map((row) => row.later_effect);
  const ends = [Math.min(0, ...x), Math.max(0, ...x)];
  return chart("Each discovery's effect, then and since", [
    { name: "Discovery", x, y, mode: "markers", marker: { color: BLUE, size: 7, opacity: 0.65 } },
    { ...line("Unchanged", ends, ends, GREY, { dash: "dot", width: 1 }), mode: "lines", hoverinfo: "skip" },
  ], {
    x: { ...effectAxis(metric), title: { text: "Promised on its day", standoff: 6, font: { size: 12 } } },
    y: { ...effectAxis(metric), title: { text: "In later data alone", standoff: 6, font: { size: 12 } } },
    hovermode: "closest",
  });
}

function stressChart(metric) {
  const stressed = metric.findings.stress_test.value;
  if (stressed === null) return null;
  const shares = [metric.today.estimated_mfdr, metric.today.alpha, stressed];
  return chart("Share of discoveries that are false", [{
    ...bars("", ["Estimated now", "The limit, α", "Under stress"], shares, [BLUE, PALE, AMBER]),
    texttemplate: "%{y:.1%}", textposition: "outside", cliponaxis: false, hoverinfo: "skip",
  }], { y: { ...SHARES, range: [0, 1.2 * Math.max(...shares)] }, bargap: 0.5 });
}
