// Which view the address asks for, and the reader's place in it.

function experimentIn(address) {
  // A person may type a name as it is, % and all.
  try {
    const name = decodeURIComponent(address);
    return experiments.has(name) || !experiments.has(address) ? name : address;
  } catch {
    return address.replace(/(%[0-9a-f]{2})+/gi, (run) => { try { return decodeURIComponent(run); } catch { return run; } });
  }
}

// A view is filled when it is first opened. That gives a function which follows the address.
const VIEWS = { list: once(fillList), impact: once(fillImpact), audit: once(fillAudit) };
const ownTitle = document.title;

function showView(event) {
  const name = location.hash.startsWith("#experiment/") ? experimentIn(location.hash.slice(12)) : null;
  const target = document.getElementById(name === null ? addressed() : "experiment");
  const view = (name !== null || addressed() !== "experiment") && target?.closest(".view") || document.getElementById("list");

  for (const each of document.querySelectorAll(".view")) each.hidden = each !== view;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.dataset.view === view.id ? "page" : null;
  if (name === null) {
    VIEWS[view.id]()();
    document.querySelector("nav [aria-current]").hash = `${view.id}${choices().size ? `?${choices()}` : ""}`;
  } else {
    view.replaceChildren(...experimentPage(name));
  }
  document.title = name === null ? ownTitle : `${name} · ${ownTitle}`;

  const place = history.state;
  if (!place && target && target !== view && view.contains(target)) return target.scrollIntoView();
  if (event) (view.querySelectorAll("a")[place?.link] ?? view.querySelector("h1")).focus({ preventScroll: true });
  scrollTo(0, place?.top ?? 0);
}

// Each entry of the browser's history keeps how far down the reader was, and the link that they took.
const keepPlace = (more) => history.replaceState({ ...history.state, top: scrollY, ...more }, "");
let scrolling;
addEventListener("scroll", () => {
  clearTimeout(scrolling);
  scrolling = setTimeout(keepPlace, 150);
});
addEventListener("click", ({ target }) => {
  const link = target.closest("a");
  if (link) keepPlace({ link: [...link.closest(".view")?.querySelectorAll("a") ?? []].indexOf(link) });
});

history.scrollRestoration = "manual";
addEventListener("hashchange", showView);
showView();
