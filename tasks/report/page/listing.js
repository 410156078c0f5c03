// A searchable table. Only the rows on show are in the page.

const MORE_ROWS = 50;

// A filter is {key, name, labels, of, control}. `labels` maps its values to their names, and `of`
// gives a row's value. A control returns its element, and a function that shows the choice and counts.
function menu({ name, labels }, pick) {
  const options = [new Option(`All ${name.toLowerCase()}s`, ""), [...labels].map(([value, label]) => new Option(label, value))];
  const select = withProps(el("select", options), { ariaLabel: name, hidden: !labels.size, onchange: () => pick(select.value) });
  return [select, (wanted) => { select.value = wanted; }];
}

function buttons(kind, { name, labels }, pick, dress) {
  const all = [...labels].map(([value, label]) => withProps(dress(value, [`${label} `, el("b")]), { value }));
  const show = (wanted, count) => {
    for (const button of all) {
      button.lastChild.textContent = whole(count(button.value));
      button.ariaPressed = String(button.value === wanted);
      button.onclick = () => pick(button.value === wanted ? "" : button.value);
    }
  };
  return [withProps(el(`div.${kind}`, all), { role: "group", ariaLabel: name }), show];
}

const chips = (filter, pick) => buttons("chips", filter, pick, (value, text) => el(`button.badge.${value}`, sign(value), text));
const tabs = (filter, pick) => buttons("tabs", { ...filter, labels: [["", "All"], ...filter.labels] }, pick, (_, text) => el("button", text));

// Those of some [value, label] pairs that any row has.
const inUse = (labels, rows, of) => new Map(Object.entries(labels).filter(([value]) => rows.some((row) => of(row) === value)));

function teamFilter(rows, of) {
  const names = [...new Set(rows.map(of).filter(Boolean))].sort();
  return { key: "team", name: "Team", labels: new Map(names.map((name) => [name, name])), of, control: menu };
}

// Each column is [heading, width, cell classes, content of a row]. `below` gives what opens under a
// row, and `isOffered` can hold rows back, given the choices. `searchKey` is the search's name in
// the address. It returns a function that draws the table as the address asks.
function listing(id, { rows, columns, text, filters = [], groupOf, countsGroups, below, isOffered = () => true, onDraw, first = 25, searchKey = "search" }) {
  const [toolbar, search, head, body, tally, more] = [".toolbar", "input", "thead", "tbody", ".tally", ".more"]
    .map((selector) => document.querySelector(`#${id} ${selector}`));
  const haystacks = once(() => rows.map((row) => text(row).join(" ").toLowerCase()));
  const lengthKey = `${searchKey}-rows`;
  let drawn = null;

  function change(changes) {
    choose({ [lengthKey]: "", ...changes });
    draw();
  }
  const controls = filters.map((filter) => filter.control(filter, (value) => change({ [filter.key]: value })));

  function draw() {
    const chosen = choices(), typed = chosen.get(searchKey) ?? "", shown = Math.max(Number(chosen.get(lengthKey)) || 0, first);
    const wanted = Object.fromEntries(filters.map(({ key, labels }) => [key, labels.has(chosen.get(key)) ? chosen.get(key) : ""]));
    const asked = JSON.stringify([typed, shown, wanted]);
    if (asked === drawn) return;
    drawn = asked;

    const words = typed.toLowerCase().split(/\s+/).filter(Boolean);
    const searched = rows.filter((row, at) => isOffered(row, { ...wanted, words }) && words.every((word) => haystacks()[at].includes(word)));
    const matching = (values) => searched.filter((row) => filters.every(({ key, of }) => !values[key] || of(row) === values[key]));
    // A count is the number of rows that its button would show.
    filters.forEach(({ key }, at) => controls[at][1](wanted[key], (value) => matching({ ...wanted, [key]: value }).length));
    const found = matching(wanted);
    if (search.value !== typed) search.value = typed;
    body.replaceChildren(...found.slice(0, shown).flatMap((row, at) => tableRows(row, found[at - 1], found)));
    tally.textContent = found.length ? `${whole(Math.min(shown, found.length))} of ${whole(found.length)}` : "Nothing to show.";
    more.hidden = found.length <= shown;
    more.onclick = () => {
      change({ [lengthKey]: shown + MORE_ROWS });
      const next = body.querySelectorAll("tr.row")[shown];
      (next.querySelector("a") ?? withProps(next, { tabIndex: -1 })).focus();
    };
    onDraw?.(wanted);
  }

  function tableRows(row, previous, found) {
    const cells = columns.map(([heading, , classes, content]) => {
      const cell = el(`td${classes}`, content(row));
      cell.dataset.label = heading;
      return cell;
    });
    const across = (tag, ...content) => withProps(el(tag, ...content), { colSpan: columns.length });
    const group = groupOf?.(row), opens = group && (!previous || groupOf(previous) !== group);
    const size = opens && countsGroups && el("span.tag", whole(found.filter((each) => groupOf(each) === group).length));
    return [
      opens && el("tr.group", withProps(across("th", group, size), { scope: "colgroup" })),
      el("tr.row", cells),
      below && el("tr.below", across("td.long", below(row))),
    ].filter(Boolean);
  }

  head.append(el("tr", columns.map(([heading, width, classes]) => withProps(el(`th${classes}`, heading), { style: `width: ${width}` }))));
  toolbar.append(...controls.map(([element]) => element));
  search.oninput = () => change({ [searchKey]: search.value });
  return draw;
}
