// A variant's segments, as intervals against its overall effect.

const FIRST_SEGMENTS = 12, NAMED_SEGMENTS = 4;

const segmentName = (row) => [named(row.segment), row.dimension !== "segment" && el("span.tag", named(row.dimension))];

function segmentBadge(row) {
  if (row.verdict === "differs") return badge("held", "Differs");
  return badge("running", row.verdict === "untestable" ? "Cannot be tested" : "Not found to differ");
}

// One scale serves all of a metric's segments. A tiny one's interval may run off it.
function segmentScale(rows, overall) {
  const telling = rows.filter((row) => row.effect !== null && (row.stands_out || row.share === null || row.share >= 0.02));
  const ends = [0, overall ?? 0, ...telling.flatMap((row) => [row.effect_low ?? row.effect, row.effect_high ?? row.effect])];
  const [low, high] = [Math.min(...ends), Math.max(...ends)], room = 0.12 * (high - low) || 1;
  return (value) => Math.min(Math.max((100 * (value - low + room)) / (high - low + 2 * room), 0), 100);
}

function segmentBar({ effect: middle, effect_low: low, effect_high: high }, { scale, overall, good, kind, description }) {
  const at = (value) => `${scale(value)}%`;
  const upright = (value, kind) => shape("line", { x1: at(value), x2: at(value), y1: 0, y2: 28, class: kind });
  return shape("svg", { width: "100%", height: 28, role: "img", "aria-label": description, class: `interval ${kind}` },
    shape("rect", { x: good > 0 ? 0 : at(0), width: `${good > 0 ? scale(0) : 100 - scale(0)}%`, height: 28, class: "harm" }),
    upright(0, "zero"),
    overall !== null && upright(overall, "overall"),
    shape("line", { x1: at(low ?? -Infinity), x2: at(high ?? Infinity), y1: 14, y2: 14, class: "range" }),
    shape("circle", { cx: at(middle), cy: 14, r: 5 }));
}

function segmentList(rows, everyone) {
  const { about } = everyone, size = (value) => (value === null ? "any amount" : effect(value, about));
  const axis = { scale: segmentScale(rows, everyone.effect), overall: everyone.effect, good: about.good };
  const line = (row, what, label, kind) => el("li",
    el("div.what", what),
    el("div", label),
    el("div.figure", row.effect !== null && [el("span.caption", "Best estimate"), el("b", size(row.effect)), el("div.note", `${size(row.effect_low)} to ${size(row.effect_high)}`)]),
    el("div.drawing", row.effect !== null && segmentBar(row, { ...axis, kind, description: `${size(row.effect_low)} to ${size(row.effect_high)}, against ${size(everyone.effect)} overall` })));
  const ofSegment = (row) => line(row,
    [el("span.name", segmentName(row)),
      el("div.note", [row.share !== null && `Share ${percent(row.share)}`, row.raw_effect !== null && `measured ${size(row.raw_effect)}`].filter(Boolean).join(", ")),
      row.uneven_split && el("div.note.worse", "Its users are split unlike the others’.")],
    [segmentBadge(row), row.decided_on && el("div.note", `since ${dayName(row.decided_on)}`)],
    row.verdict === "differs" ? "differs" : "");

  const byName = (one, other) => one.dimension.localeCompare(other.dimension) || other.share - one.share;
  const first = rows.slice(0, Math.max(FIRST_SEGMENTS, rows.filter((row) => row.stands_out).length)), others = rows.slice(first.length);
  const more = disclosure(`${counted(others.length, "smaller segment")}, none found to differ`, () => el("ul.metrics", others.toSorted(byName).map(ofSegment)));
  const allUsers = [el("span.name", "All users"), everyone.raw_effect !== null && el("div.note", `Measured ${size(everyone.raw_effect)}`)];
  return [
    el("ul.metrics",
      line(asJudged({ ...everyone, guardrail: false, is_holdout: false, difference_se: null }), allUsers, null, "overall"),
      first.filter((row) => row.stands_out).map(ofSegment),
      first.filter((row) => !row.stands_out).toSorted(byName).map(ofSegment)),
    others.length && more,
  ].filter(Boolean);
}

function segmentsInWords(rows) {
  const [{ total, differing, untestable }] = rows;
  if (untestable === total) return "Its segments have too little data, or only z-scores, so they cannot be compared.";
  if (!differing) return [el("b", "No segment was found to differ"), " from the rest.", !rows[0].stands_out && " The gaps below may well be chance."];
  const first = rows.filter((row) => row.verdict === "differs").slice(0, NAMED_SEGMENTS);
  const inWords = (row) => {
    const { metric, about } = pages().comparisons[row.row], isSized = row.effect !== null && row.shared_effect !== null;
    return [" The segment ", el("b", named(row.segment)), " differs on ", named(metric),
      isSized && `: our best estimate is ${effect(row.effect, about)}, where most users have ${effect(row.shared_effect, about)}`, "."];
  };
  return [
    el("b", "The effect is not the same for everyone."), first.map(inWords),
    differing > first.length && ` ${counted(differing - first.length, "more segment differs", "more segments differ")} too.`,
  ];
}

function segmentsCard(arm) {
  const rows = pages().segments.get(arm.index);
  if (!rows) return null;
  const byMetric = [...grouped(rows, "row")].map(([row, own]) => [own, pages().comparisons[row]]);
  const picker = withProps(el("select", byMetric.map(([, { metric }]) => new Option(metric))), { ariaLabel: `Metric of the segments of variant ${arm.variant}` });
  const holder = el("div"), draw = () => holder.replaceChildren(...segmentList(...byMetric[picker.selectedIndex]));
  picker.onchange = draw;
  draw();
  return el("div.card.segments",
    el("div.heading", el("h3", "By segment"), picker),
    el("p", segmentsInWords(rows)),
    holder,
    el("p.aside", "The dashed line is the overall effect, and the shaded side of the solid one is worse than control. Each estimate is drawn towards what the other segments show, as far as its own data allows. A segment is never a reason to launch."),
    rows.length < rows[0].total && leftOut(arm, `This page has ${whole(rows.length)} of its ${whole(rows[0].total)} results by segment.`));
}
