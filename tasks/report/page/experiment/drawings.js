// An experiment's drawings. They are plain SVG, so that its page is small, prints and can be read aloud.

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat(2).filter(Boolean));
  return element;
}

const label = (x, y, anchor, text, kind = "") => shape("text", { x, y, "text-anchor": anchor, class: kind }, text);

// A range about "no change", with the harmful side shaded. `limit` is a guardrail's margin.
function intervalBar({ low, middle, high, limit, good, kind, description }) {
  const reach = 1.25 * Math.max(Math.abs(low), Math.abs(high), 1.3 * (limit ?? 0)) || 1;
  const at = (value) => `${50 + (50 * value) / reach}%`;
  const [left, right] = good > 0 ? ["← worse", "better →"] : ["← better", "worse →"];
  const upright = (x, kind) => shape("line", { x1: x, x2: x, y1: 0, y2: 28, class: kind });
  return shape("svg", { width: "100%", height: 44, role: "img", "aria-label": description, class: `interval ${kind}` },
    shape("rect", { x: good > 0 ? 0 : "50%", width: "50%", y: 2, height: 24, class: "harm" }),
    upright("50%", "zero"),
    limit && [upright(at(-good * limit), "limit"), label(at(-good * limit * 1.04), 9, good > 0 ? "end" : "start", "margin", "limit")],
    shape("line", { x1: at(low), x2: at(high), y1: 16, y2: 16, class: "range" }),
    shape("circle", { cx: at(middle), cy: 16, r: 5 }),
    label(0, 40, "start", left), label("50%", 40, "middle", "no change"), label("100%", 40, "end", right));
}

function roundTicks(low, high) {
  const rough = (high - low) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

// Points are {ago, y, low, high}. Marks are [day, text], and `levels` are [y, text, class].
function timeChart(caption, points, { format, range, marks = [], levels = [] }) {
  const [LEFT, RIGHT, TOP, BOTTOM] = [50, 332, 34, 160];
  const values = [0, ...levels.map(([y]) => y), ...points.flatMap((point) => [point.low, point.high])];
  const [low, high] = range ?? [Math.min(...values), Math.max(...values, Math.min(...values) + 1e-60)];
  const oldest = Math.max(...points.map((point) => point.ago)), newest = Math.min(...points.map((point) => point.ago));
  const x = (ago) => (oldest === newest ? (LEFT + RIGHT) / 2 : RIGHT - 8 - ((RIGHT - LEFT - 16) * (ago - newest)) / (oldest - newest));
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - low)) / (high - low);
  const trace = (key, some = points) => some.map((point) => `${x(point.ago)},${y(point[key])}`).join(" ");
  const across = (value, kind) => shape("line", { x1: LEFT, x2: RIGHT, y1: y(value), y2: y(value), class: kind });
  const shown = marks.map(([day, text]) => [daysAgo(day), text]).filter(([ago]) => ago <= oldest && ago >= newest).slice(0, 2);
  const last = points.find((point) => point.ago === newest), day = (ago) => dayName(daysBefore(ago));

  const description = `${caption}: ${format(last.y)} on ${day(newest)}. ${shown.map(([ago, text]) => `${text} on ${day(ago)}.`).join(" ")}`;
  return el("figure", el("figcaption", caption), shape("svg", { viewBox: "0 0 340 182", role: "img", "aria-label": description, class: "time" },
    roundTicks(low, high).map((tick) => [across(tick, tick ? "grid" : "zero"), label(LEFT - 6, y(tick) + 4, "end", format(tick))]),
    !range && shape("polygon", { points: `${trace("low")} ${trace("high", points.toReversed())}`, class: "band" }),
    levels.map(([value, text]) => [across(value, "limit"), label(RIGHT, y(value) - 3, "end", text, "limit")]),
    shown.map(([ago, text], at) => {
      const isLate = x(ago) > (LEFT + RIGHT) / 2;
      return [
        shape("line", { x1: x(ago), x2: x(ago), y1: 4 + 14 * at, y2: BOTTOM, class: "mark" }),
        label(x(ago) + (isLate ? -4 : 4), 12 + 14 * at, isLate ? "end" : "start", `${text}, ${day(ago)}`, "mark"),
      ];
    }),
    shape("polyline", { points: trace("y") }),
    shape("circle", { cx: x(newest), cy: y(last.y), r: 3.5 }),
    oldest === newest
      ? label(x(newest), 177, "middle", day(newest))
      : [label(LEFT, 177, "start", day(oldest)), label(RIGHT, 177, "end", day(newest))]));
}
