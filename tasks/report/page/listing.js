// A searchable table. Only the rows on show are in the page.

const MORE_ROWS = 50;

// Each column is [heading, width, cell classes, content of a row]. A row may be of several kinds.
function listing(id, { rows, columns, text, kinds = {}, kindsOf = () => [], groupOf, first = 25 }) {
  const [search, teams, chips, head, body, tally, more] = ["input", "select", ".chips", "thead", "tbody", ".tally", ".more"]
    .map((selector) => document.querySelector(`#${id} ${selector}`));
  const haystacks = once(() => rows.map((row) => text(row).join(" ").toLowerCase()));
  const names = [...new Set(rows.map((row) => row.team).filter(Boolean))].sort();
  let shown = first, wanted = null;

  function draw() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean), team = names[teams.selectedIndex - 1];
    const matching = rows.filter((row, at) =>
      (!team || row.team === team) && words.every((word) => haystacks()[at].includes(word)));
    for (const chip of chips.children) {
      chip.lastChild.textContent = whole(matching.filter((row) => kindsOf(row).includes(chip.value)).length);
      chip.ariaPressed = String(chip.value === wanted);
    }
    const found = matching.filter((row) => !wanted || kindsOf(row).includes(wanted));
    body.replaceChildren(...found.slice(0, shown).flatMap(tableRows));
    tally.textContent = found.length ? `${whole(Math.min(shown, found.length))} of ${whole(found.length)}` : "Nothing to show.";
    more.hidden = found.length <= shown;
  }

  function tableRows(row, at, all) {
    const cells = columns.map(([heading, , classes, content]) => {
      const cell = el(`td${classes}`, content(row));
      cell.dataset.label = heading;
      return cell;
    });
    const opens = groupOf && (at === 0 || groupOf(all[at - 1]) !== groupOf(row));
    const group = opens && el("tr.group", withProps(el("th", groupOf(row)), { colSpan: columns.length, scope: "colgroup" }));
    return [group, el("tr", cells)].filter(Boolean);
  }

  function restart() {
    shown = first;
    draw();
  }

  head.append(el("tr", columns.map(([heading, width, classes]) => withProps(el(`th${classes}`, heading), { style: `width: ${width}` }))));
  for (const [kind, label] of Object.entries(kinds)) {
    const onclick = () => { wanted = wanted === kind ? null : kind; restart(); };
    const chip = withProps(el(`button.badge.${kind}`, sign(kind), `${label} `, el("b")), { value: kind, onclick });
    if (rows.some((row) => kindsOf(row).includes(kind))) chips.append(chip);
  }
  teams.append(...["All teams", ...names].map((name) => new Option(name)));
  teams.hidden = !names.length;
  teams.onchange = search.oninput = restart;
  more.onclick = () => { shown += MORE_ROWS; draw(); };
  draw();
}
