// The tabs, the clock, and the banner that says when the daemon cannot be asked.

import { href, view } from "./address.js";
import { hasToken, setToken } from "./api.js";
import { h, render } from "./dom.js";
import { clock, day } from "./format.js";

export class Header {
  #daemon;
  #banner = document.querySelector("#trouble");
  #form = this.#banner.querySelector("form");

  constructor(daemon) {
    this.#daemon = daemon;
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      setToken(this.#form.token.value.trim());
      this.#form.reset();
      daemon.connect();
    });
  }

  update() {
    const { status, problem } = this.#daemon;
    for (const tab of document.querySelectorAll("nav a")) {
      tab.setAttribute("href", href({ view: tab.dataset.view }));
      tab.ariaCurrent = tab.dataset.view === view() ? "page" : null;
    }
    const [tone, word] = pulse(status, problem);
    render(
      document.querySelector("#pulse"),
      h("span", { class: `state ${tone}` }, word),
      status && h("span", { class: "date" }, day(status.now)),
      status && h("time", { title: status.timetable.timezone }, clock(status.now)),
    );
    const wantsToken = problem?.reason === "forbidden";
    const appears = wantsToken && this.#form.hidden;
    document.body.classList.toggle("away", Boolean(problem));
    this.#banner.hidden = !problem;
    this.#form.hidden = !wantsToken;
    render(this.#banner.querySelector("p"), problem && explain(problem, status));
    if (appears) this.#form.token.focus();
  }
}

function pulse(status, problem) {
  if (problem?.reason === "not_ready") return ["warn", "Starting"];
  if (problem) return ["bad", "Not connected"];
  if (!status) return ["none", "Connecting"];
  if (!status.feeds.length) return ["none", "Timetable only"];
  return status.feeds.some((feed) => feed.stale) ? ["warn", "Stale feed"] : ["good", "Live"];
}

function explain(problem, status) {
  if (problem.reason === "forbidden") {
    return hasToken() ? "The daemon refused that token." : "This daemon needs a client token.";
  }
  if (problem.reason === "not_ready") return "The daemon is loading its timetable.";
  const cause = problem.reason === "unreachable" ? "The daemon is unreachable." : problem.message;
  const age = status ? ` What you see is from ${clock(status.now)}.` : "";
  return `${cause}${age} The page keeps trying.`;
}
