// What the reader has chosen in a view is kept in its address, as in #list?team=search&advice=ship.
// So it survives a reload, and can be shared.

const addressed = () => location.hash.slice(1).split("?")[0];
const choices = () => new URLSearchParams(location.hash.slice(addressed().length + 1));

// An empty value removes a choice.
function choose(changes) {
  const chosen = choices(), view = document.querySelector(".view:not([hidden])").id;
  for (const [key, value] of Object.entries(changes)) {
    if (value) chosen.set(key, value);
    else chosen.delete(key);
  }
  const address = `#${view}${chosen.size ? `?${chosen}` : ""}`;
  history.replaceState(history.state, "", address);
  document.querySelector("nav [aria-current]").hash = address;
}
