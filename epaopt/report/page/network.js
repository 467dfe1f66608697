// The network and the result, as the other scripts see them. `view` is what the map shows: the written result,
// or a point of a front or of a curve.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const { units, sizing } = data;
const element = (id) => document.getElementById(id);
let view = {};

// Plotly reads tags in its texts, and an ID may look like one.
const escaped = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const [WHOLE, FOUR_DIGITS] = [{ maximumFractionDigits: 0 }, { maximumSignificantDigits: 4 }].map((how) => new Intl.NumberFormat("en", how));
const count = WHOLE.format;
const number = (value) => (Math.abs(value) < 1000 ? FOUR_DIGITS : WHOLE).format(value);

const pipes = new Map((sizing?.pipes ?? []).map(([id, before, now, action, product, beside]) => [id, { before, now, action, product, beside }]));
const nodes = data.nodes.map(([id, kind, x, y]) => ({ id, kind, x, y }));
const links = networkLinks();
const byId = { node: new Map(nodes.map((each) => [each.id, each])), link: new Map(links.map((each) => [each.id, each])) };
const isLarge = nodes.length > 2000;
const cases = (sizing?.cases ?? []).map(([name, rows]) => ({ name, rows }));
const studies = data.studies.map((study) => ({ ...study, work: new Map(study.work), places: byId[study.model === "exposure" ? "link" : "node"] }));
const PLACEHOLDER = 0.03; // a diameter, in millimetres or inches
const isWork = (action) => ["new", "replaced", "twinned", "cleaned"].includes(action);

/** The links of the written design, with every twin that was on offer, since another point may lay it. */
function networkLinks() {
  const made = new Map();
  for (const [id, kind, start, end, bends, diameter] of data.links) {
    const path = [[nodes[start].x, nodes[start].y], ...bends, [nodes[end].x, nodes[end].y]];
    made.set(id, { id, kind, diameter, path });
  }
  for (const [id, { beside }] of pipes) {
    if (beside) made.set(id, { id, kind: "pipe", diameter: 0, path: bowed(made.get(beside).path) });
  }
  return [...made.values()].map((link) => ({ ...link, ...halfway(link.path) }));
}

/** A twin's path, which would otherwise hide its pipe. */
function bowed(path) {
  const [from, to] = [path[0], path.at(-1)];
  const bends = path.length > 2 ? path.slice(1, -1) : [[(from[0] + to[0]) / 2, (from[1] + to[1]) / 2]];
  return [from, ...bends.map(([x, y]) => [x + (from[1] - to[1]) / 12, y + (to[0] - from[0]) / 12]), to];
}

function halfway(path) {
  const lengths = path.slice(1).map(([x, y], k) => Math.hypot(x - path[k][0], y - path[k][1]));
  let left = lengths.reduce((sum, length) => sum + length) / 2;
  let k = 0;
  while (k < lengths.length - 1 && left > lengths[k]) left -= lengths[k++];
  const share = lengths[k] ? left / lengths[k] : 0;
  const [from, to] = [path[k], path[k + 1]];
  return { x: from[0] + share * (to[0] - from[0]), y: from[1] + share * (to[1] - from[1]) };
}

/** What is done with a link in the design on view, and its diameter. A twin that is not laid is absent. */
function stateOf(link, isBefore) {
  const pipe = pipes.get(link.id);
  if (!pipe) return { action: "kept", size: link.diameter };
  if (isBefore) return { action: pipe.beside ? "absent" : "kept", size: pipe.before };
  const point = view.design;
  const size = point ? point.diameters.get(link.id) : pipe.now;
  if (pipe.beside) return { action: size ? "twinned" : "absent", size };
  if (!point) return { action: pipe.action, size };
  if (!size) return { action: "left out", size };
  if (["new", "left out"].includes(pipe.action)) return { action: "new", size };
  if (point.cleaned.includes(link.id)) return { action: "cleaned", size };
  return { action: size !== pipe.before || point.relaid.includes(link.id) ? "replaced" : "kept", size };
}

const plantOnView = () => (view.design ?? sizing)?.plant ?? [];
const choiceAt = (thing) => plantOnView().find(({ kind, id }) => kind === thing.kind && id === thing.id)?.choice;

/** The valves of the design on view. The map's links have only those of the written one. */
function valvesOnView() {
  const isNew = (plant, id) => plant.some((row) => row.inlet && row.id === id);
  const drawn = links.filter(({ kind, id }) => kind === "valve" && (!isNew(sizing?.plant ?? [], id) || isNew(plantOnView(), id)));
  const others = plantOnView().filter(({ id, inlet }) => inlet && !byId.link.has(id));
  return [...drawn, ...others.map(({ id, inlet }) => ({ ...byId.node.get(inlet), id, kind: "valve" }))];
}

/** The nodes or links that have a study's sensors, in the layout on view. */
const sitesOf = (study) => (view.study === study && view.sites ? view.sites : study.sites).map((id) => study.places.get(id));

/** By junction, in one load case or else in its tightest. Only the written design's are known. */
function pressuresIn(loadCase, isBefore) {
  const found = new Map();
  for (const { name, rows } of view.design ? [] : loadCase ? [loadCase] : cases) {
    for (const [id, after, required, before] of rows) {
      const pressure = isBefore ? before : after;
      const own = { pressure, margin: required == null ? Infinity : pressure - required, name };
      const other = found.get(id);
      const isTighter = !other || own.margin < other.margin || (own.margin === other.margin && pressure < other.pressure);
      if (pressure != null && isTighter) found.set(id, own);
    }
  }
  return found;
}
