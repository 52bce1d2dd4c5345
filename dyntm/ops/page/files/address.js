// The URL's query holds all that is asked, under the names that the API gives it.

const VIEWS = ["plan", "departures", "health"];
let changed = () => {};

export const params = () => new URLSearchParams(location.search);

export const view = () => VIEWS.find((name) => name === params().get("view")) ?? "plan";

/** The present address with these changes. An empty value removes a name; a list repeats it. */
export function href(changes) {
  const query = params();
  for (const [name, value] of Object.entries(changes)) {
    query.delete(name);
    for (const each of [value].flat()) if (each) query.append(name, each);
  }
  if (query.get("view") === "plan") query.delete("view");
  return `?${query}`;
}

export const go = (changes) => visit(href(changes));

/** Calls `listener` after each move, and follows links within the page without loading it. */
export function onMove(listener) {
  changed = listener;
  addEventListener("popstate", listener);
  addEventListener("click", (event) => {
    const link = event.target.closest?.('a[href^="?"]');
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    visit(link.getAttribute("href"));
  });
}

function visit(query) {
  if (query !== `?${params()}`) history.pushState(null, "", query === "?" ? "./" : query);
  changed();
}
