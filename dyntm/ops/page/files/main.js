// Joins the parts. Each has an `update` that is cheap when nothing has changed for it.

import { onMove, view } from "./address.js";
import { Board } from "./board.js";
import { Daemon } from "./daemon.js";
import { Header } from "./header.js";
import { Health } from "./health.js";
import { Journeys } from "./journeys.js";
import { Lines } from "./lines.js";
import { NetworkMap } from "./map.js";
import { Question } from "./question.js";

const daemon = new Daemon(update);
const journeys = new Journeys(daemon, update);
const board = new Board(daemon, update);
const lines = new Lines(daemon);
const map = new NetworkMap(daemon);
const parts = [
  new Header(daemon),
  new Question(daemon),
  journeys,
  lines,
  board,
  new Health(daemon),
];

function update() {
  const name = view();
  document.body.dataset.view = name;
  for (const section of document.querySelectorAll("[data-for]")) {
    section.hidden = !section.dataset.for.includes(name);
  }
  for (const part of parts) part.update();
  const subject = { plan: journeys.title, departures: board.title, health: "Health" }[name];
  document.title = subject ? `${subject} · dyntm` : "dyntm";
  if (name !== "health")
    map.update(name === "plan" ? (journeys.scene ?? lines.scene) : board.scene);
}

onMove(update);
daemon.connect();
