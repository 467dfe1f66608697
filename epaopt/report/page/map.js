// The network map. `view` is what it shows: the written result, or a point of a front or of the curve.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const { units, sizing, sensors } = data;
const pipes = new Map((sizing?.pipes ?? []).map(([id, before, now, action, product, isTwin]) => [id, { before, now, action, product, isTwin }]));
const nodes = data.nodes.map(([id, kind, x, y]) => ({ id, kind, x, y }));
const links = data.links.map(([id, kind, start, end, bends, diameter]) => {
  const [from, to] = [nodes[start], nodes[end]];
  // A twin is bowed, or it would hide its pipe.
  const bow = [[(from.x + to.x) / 2 + (from.y - to.y) / 8, (from.y + to.y) / 2 + (to.x - from.x) / 8]];
  const path = [[from.x, from.y], ...(pipes.get(id)?.isTwin ? bow : bends), [to.x, to.y]];
  const [a, b] = [path[(path.length - 1) >> 1], path[path.length >> 1]];
  return { id, kind, diameter, path, x: (a[0] + b[0]) / 2, y: (a[1] + b[1]) / 2 };
});
const byId = { node: new Map(nodes.map((each) => [each.id, each])), link: new Map(links.map((each) => [each.id, each])) };
const work = new Map(sensors?.work);
const onLinks = sensors?.model === "exposure";
const sites = onLinks ? byId.link : byId.node;
const themes = new Map(data.themes);
const [map, mapBefore, themeMenu, caseMenu, beside, labelled] = ["map", "map-before", "theme", "case", "beside", "labels"].map((id) => document.getElementById(id));
const CONFIG = { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
const [INK, GREY, RED, PINK] = ["#1c2733", "#9aa6b1", "#c62828", "#c2188c"];
const DASHES = { new: "solid", replaced: "solid", twinned: "longdash", cleaned: "dashdot" };
const TIGHT = { m: 1, ft: 3, psi: 1.5, kPa: 10, bar: 0.1 }[units.pressure];
const [MOST_LABELS, MOST_SIZES] = [70, 8];
const isLarge = nodes.length > 2000;
const dots = isLarge && document.createElement("canvas").getContext("webgl") ? "scattergl" : "scatter";
const cases = (sizing?.cases ?? []).map(([name, rows]) => ({ name, rows }));
let [view, placedIds, range] = [{}, new Set(), undefined];

// Plotly reads tags in its texts, and an ID may look like one.
const escaped = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const [WHOLE, FOUR_DIGITS] = [{ maximumFractionDigits: 0 }, { maximumSignificantDigits: 4 }].map((how) => new Intl.NumberFormat("en", how));
const count = WHOLE.format;
const number = (value) => (Math.abs(value) < 1000 ? FOUR_DIGITS : WHOLE).format(value);
const at = (places) => ({ x: places.map((place) => place.x), y: places.map((place) => place.y) });
const plant = new Map((sizing?.plant ?? []).map(([kind, id, choice]) => [`${kind} ${id}`, choice]));
const choiceAt = (thing) => (view.diameters ? undefined : plant.get(`${thing.kind} ${thing.id}`));
const named = (thing) => `<b>${thing.kind} ${escaped(thing.id)}</b>${choiceAt(thing) ? `: ${escaped(choiceAt(thing))}` : ""}`;
const hasSensor = (site) => sites.get(site.id) === site && placedIds.has(site.id);
const markers = (members, name, marker, text, type = dots) =>
  ({ ...at(members), type, mode: "markers", name, marker, showlegend: Boolean(name), ...(text ? { text: members.map(text), hoverinfo: "text" } : { hoverinfo: "skip" }) });

/** By junction, in the chosen load case or else in its tightest. Only the written design's are known. */
function pressuresIn(isBefore) {
  const found = new Map();
  for (const { name, rows } of view.diameters ? [] : caseMenu.value === "" ? cases : [cases[caseMenu.value]]) {
    for (const [id, after, required, before] of rows) {
      const pressure = isBefore ? before : after;
      const [own, other] = [{ pressure, margin: required == null ? Infinity : pressure - required, name }, found.get(id)];
      if (pressure != null && (!other || own.margin < other.margin || (own.margin === other.margin && pressure < other.pressure))) found.set(id, own);
    }
  }
  return found;
}

/** What is done with a link, and its diameter. */
function stateOf(link, isBefore) {
  const pipe = pipes.get(link.id);
  if (!pipe) return { action: "kept", size: link.diameter };
  if (isBefore) return { action: pipe.isTwin ? "absent" : "kept", size: pipe.before };
  const size = view.diameters?.get(link.id) ?? pipe.now;
  if (size === pipe.now) return { action: pipe.action, size };
  return { action: !size ? "left out" : pipe.isTwin ? "twinned" : size === pipe.before && pipe.action !== "new" ? "kept" : "new", size };
}

function linkText(link, isBefore) {
  if (link.kind === "pump") return named(link);
  const [{ action, size }, pipe] = [stateOf(link, isBefore), pipes.get(link.id)];
  const before = !isBefore && pipe?.before > 0.03 ? `, before: ${number(pipe.before)} ${units.diameter}` : "";
  const product = !isBefore && size === pipe?.now && pipe.product ? `: ${escaped(pipe.product)}` : "";
  return `${named(link)}<br>${size ? `${number(size)} ${units.diameter}${before}<br>` : ""}${sizing ? action + product : ""}`;
}

function nodeText(node, pressures) {
  const { pressure, margin, name } = pressures.get(node.id) ?? {};
  if (pressure == null) return named(node);
  const spare = isFinite(margin) ? `<br>margin ${number(margin)} ${units.pressure}` : "";
  return `${named(node)}<br>least pressure ${number(pressure)} ${units.pressure} (${escaped(name)})${spare}`;
}

function lines(members, name, line) {
  const points = members.flatMap((link) => [...link.path, [null, null]]);
  return { x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: "lines", name, line, showlegend: Boolean(name), hoverinfo: "skip" };
}

/** Works are heavy, and heavier the wider they are. A pipe that is kept is a hairline. */
function linkTraces(isBefore, isPlain) {
  const states = links.map((link) => ({ link, ...stateOf(link, isBefore) }));
  if (isPlain) states.forEach((state) => state.action in DASHES && (state.action = "kept"));
  const those = (test) => states.filter(test).map(({ link }) => link);
  const thin = { color: GREY, width: isLarge ? 0.7 : 1.2 };
  const traces = [
    lines(those(({ action }) => action === "kept"), sizing && !isPlain ? (isBefore ? "existing" : "kept") : "", thin),
    lines(those(({ action }) => action === "left out"), "left out", { ...thin, dash: "dot" }),
  ];
  const sizes = [...new Set(states.filter(({ action }) => action in DASHES).map(({ size }) => size))].sort((a, b) => a - b);
  const each = Math.ceil(sizes.length / MOST_SIZES);
  for (let first = 0; first < sizes.length; first += each) {
    const [band, share] = [sizes.slice(first, first + each), sizes.length > 1 ? first / (sizes.length - 1) : 0.5];
    const span = [...new Set([band[0], band.at(-1)])].map(number).join(" to ");
    for (const [done, dash] of Object.entries(DASHES)) {
      const line = { color: `hsl(${190 + 50 * share}, 75%, ${50 - 28 * share}%)`, width: isLarge ? 1 + 2.5 * share : 2.5 + 5 * share, dash };
      traces.push(lines(those(({ action, size }) => action === done && band.includes(size)), `${done}, ${span} ${units.diameter}`, line));
    }
  }
  const [plain, text] = [those(({ link, action }) => action !== "absent" && !hasSensor(link)), (link) => linkText(link, isBefore)];
  const machines = (kind, symbol) =>
    markers(plain.filter((link) => link.kind === kind), kind, { symbol, size: 13, color: "white", line: { color: INK, width: 2 } }, text, "scatter");
  const hovers = markers(plain.filter((link) => link.kind === "pipe"), "", { size: 6, opacity: 0 }, text);
  return [...traces, hovers, machines("pump", "circle-dot"), machines("valve", "bowtie")];
}

/** Each class of margin has a shape of its own. */
function nodeTraces(pressures) {
  const [plain, text] = [nodes.filter((node) => !hasSensor(node)), (node) => nodeText(node, pressures)];
  const size = isLarge ? 2.5 : nodes.length > 200 ? 4 : 7;
  const junctions = (low, high) => plain.filter((node) => {
    const margin = pressures.get(node.id)?.margin ?? Infinity;
    return node.kind === "junction" && margin >= low && (margin < high || high === Infinity);
  });
  const stores = (kind, symbol) => markers(plain.filter((node) => node.kind === kind), kind, { symbol, size: 14, color: INK }, text, "scatter");
  return [
    markers(junctions(TIGHT, Infinity), "junction", { size, color: "#55616d" }, text),
    markers(junctions(-1e-3, TIGHT), `within ${TIGHT} ${units.pressure} of its minimum`, { symbol: "triangle-down", size: size + 7, color: "#e08a00", line: { color: INK, width: 0.7 } }, text),
    markers(junctions(-Infinity, -1e-3), "below its minimum", { symbol: "x", size: size + 5, color: RED }, text),
    stores("reservoir", "square"),
    stores("tank", "diamond"),
  ];
}

/** The marks of a theme, which take the place of the works and the margins. */
function themeTraces(theme) {
  return theme.flatMap(([name, color, style, place, members]) => {
    const said = new Map(members);
    const things = [...said.keys()].map((id) => byId[place].get(id)).filter(Boolean);
    const text = (thing) => `${named(thing)}<br>${escaped(said.get(thing.id))}`;
    const label = `${escaped(name)} (${count(things.length)})`;
    if (place === "link") {
      const line = { color, width: isLarge ? 2.5 : 4.5, dash: style };
      return [lines(things, label, line), markers(things, "", { size: isLarge ? 3 : 6, color }, text)];
    }
    const size = things.length > 1000 ? 4 : things.length > 100 ? 7 : 11;
    return [markers(things, label, { symbol: style, size: style === "diamond-open" ? 26 : size, color }, text)];
  });
}

function blindTraces() {
  const spots = view.sites ? [] : (sensors?.blind ?? []);
  const ring = (test, name, symbol) =>
    markers(spots.filter(([node, , missed]) => node != null && test(missed)).map(([node]) => byId.node.get(node)), name,
      { symbol, size: isLarge ? 5 : 13, color: RED, line: { width: isLarge ? 0.6 : 1.6 } });
  return [
    lines(spots.filter(([, link]) => link != null).map(([, link]) => byId.link.get(link)), "blind spot", { color: RED, width: 3, dash: "dot" }),
    ring((missed) => missed >= 0.5, "blind spot: half or more missed", "square-open"),
    ring((missed) => missed >= 0.1 && missed < 0.5, "blind spot: a tenth or more missed", "circle-open"),
  ];
}

function sensorTraces(pressures) {
  const text = (site) => {
    const seen = (view.sites ? undefined : work.get(site.id))?.[1];
    return `sensor at ${onLinks ? linkText(site) : nodeText(site, pressures)}${seen ? `<br>looks after ${seen.length} nodes` : ""}`;
  };
  const seen = (work.get(view.sensor)?.[1] ?? []).map((index) => nodes[index]);
  return [
    markers(seen, `seen by ${escaped(view.sensor)}`, { size: isLarge ? 6 : 16, color: "rgba(194, 24, 140, 0.3)" }),
    markers([...placedIds].map((id) => sites.get(id)), "sensor", { symbol: "star", size: 19, color: PINK, line: { color: "white", width: 1 } }, text),
  ];
}

/** The most important kinds of label first, for as long as they fit. */
function labelTraces(isBefore) {
  const isInView = ({ x, y }) => !range || (x >= range.x[0] && x <= range.x[1] && y >= range.y[0] && y <= range.y[1]);
  const isLandmark = (thing) => !["junction", "pipe"].includes(thing.kind) || hasSensor(thing);
  const size = (link) => number(stateOf(link, isBefore).size);
  const hasSize = (link) => sizing && !isLandmark(link) && stateOf(link, isBefore).size > 0.03;
  const isWork = (link) => stateOf(link, isBefore).action in DASHES;
  const kinds = [
    [[...nodes, ...links].filter(isLandmark), (thing) => `<b>${escaped(thing.id)}</b> ${escaped((!isBefore && choiceAt(thing)) || "")}`.trim(), INK, "top right"],
    [links.filter((link) => hasSize(link) && isWork(link)), size, "#0b3c8a", "bottom right"],
    [nodes.filter((node) => !isLandmark(node)), ({ id }) => escaped(id), "#55616d", "top left"],
    [links.filter((link) => hasSize(link) && !isWork(link)), size, "#7c8a97", "bottom right"],
  ];
  let room = labelled.checked ? MOST_LABELS * Math.min(map.clientWidth / 800, 1) : 0;
  return kinds.flatMap(([things, text, color, textposition]) => {
    const shown = things.filter(isInView);
    if (shown.length > room) return [];
    room -= shown.length;
    const marker = { size: 11, opacity: 0 }; // it keeps the text clear of the symbol
    return [{ ...markers(shown, "", marker, undefined, "scatter"), mode: "markers+text", text: shown.map(text), textposition, textfont: { size: 11, color } }];
  });
}

function drawMap(plot, isBefore) {
  const theme = isBefore ? undefined : themes.get(themeMenu.value);
  const pressures = theme ? new Map() : pressuresIn(isBefore);
  const found = markers(view.found ? [view.found] : [], "", { symbol: "circle-open", size: 36, color: PINK, line: { width: 4 } }, undefined, "scatter");
  const traces = [...linkTraces(isBefore, theme), ...(isBefore ? [] : blindTraces()), ...nodeTraces(pressures), ...themeTraces(theme ?? []), ...labelTraces(isBefore), found, ...sensorTraces(pressures)];
  const axis = (name) => ({ visible: false, ...(range ? { range: [...range[name]] } : { autorange: true }) });
  const layout = {
    xaxis: axis("x"), yaxis: { ...axis("y"), scaleanchor: "x" }, margin: { l: 8, r: 8, t: beside.checked ? 30 : 8, b: beside.checked ? 110 : 8 },
    title: { text: beside.checked ? (isBefore ? "Before" : "After") : "", x: 0.02, font: { size: 15 } },
    dragmode: "pan", hovermode: "closest", showlegend: true, legend: { orientation: "h", y: 0, yanchor: "top", font: { size: 11 } },
  };
  return Plotly.react(plot, traces.filter((trace) => trace.x.length), layout, { ...CONFIG, scrollZoom: true });
}

function drawMaps() {
  document.getElementById("case-choice").hidden = cases.length < 2 || themes.has(themeMenu.value);
  return Promise.all([drawMap(map, false), beside.checked && drawMap(mapBefore, true)]);
}

function show(newView, caption, command) {
  view = newView;
  placedIds = new Set(view.sites ?? sensors?.sites);
  const banner = document.getElementById("showing");
  banner.hidden = !caption;
  banner.querySelector("span").textContent = caption ?? "";
  banner.querySelector("code").textContent = command ?? "";
  if (caption) banner.scrollIntoView({ block: "start" });
  return drawMaps();
}

/** Ring a node or link, in the middle of a view that is close enough for labels. */
function find(place, id, loadCase, theme) {
  const thing = byId[place]?.get(id);
  if (!thing) return;
  if (themes.has(theme)) themeMenu.value = theme;
  const chosen = cases.findIndex(({ name }) => name === loadCase);
  if (chosen >= 0 && cases.length > 1) caseMenu.value = chosen;
  const distances = nodes.map(({ x, y }) => Math.hypot(x - thing.x, y - thing.y)).sort((a, b) => a - b);
  const reach = distances[Math.min(12, distances.length - 1)] || 1;
  range = { x: [thing.x - reach, thing.x + reach], y: [thing.y - reach, thing.y + reach] };
  show({ found: thing }, `The ring marks ${thing.kind} ${id}.`);
}

/** Both maps follow a move of either, and the labels are chosen again. */
function follow(plot) {
  let waiting;
  plot.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.includes("range"))) return;
    range = change["xaxis.autorange"] ? undefined : { x: [...plot.layout.xaxis.range], y: [...plot.layout.yaxis.range] };
    clearTimeout(waiting);
    waiting = setTimeout(drawMaps, 200);
  });
}

caseMenu.append(new Option("the tightest at each junction", ""), ...cases.map(({ name }, place) => new Option(name, place)));
themeMenu.append(...[...themes.keys()].map((name) => new Option(name)), ...(sizing || sensors ? [new Option("Sizes and pressures", "")] : []));
document.getElementById("theme-choice").hidden = themeMenu.length < 2;
document.getElementById("before-choice").hidden = !cases.some(({ rows }) => rows.some((row) => row[3] != null));
themeMenu.onchange = caseMenu.onchange = labelled.onchange = drawMaps;
beside.onchange = async () => {
  mapBefore.hidden = !beside.checked;
  const isNew = !mapBefore.layout;
  await drawMaps();
  if (isNew && beside.checked) follow(mapBefore);
  [map, mapBefore].filter((plot) => !plot.hidden).forEach((plot) => Plotly.Plots.resize(plot));
};
show({});
follow(map);
map.on("plotly_click", ({ points: [{ x, y }] }) => {
  const sensor = (sensors?.sites ?? []).find((id) => sites.get(id).x === x && sites.get(id).y === y);
  if (sensor !== undefined && !view.sites && !view.diameters) show(view.sensor === sensor ? {} : { sensor });
});
document.querySelector("#showing button").onclick = () => {
  range = undefined;
  show({});
};
