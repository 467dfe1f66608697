// The map: drawing it, moving about in it, and finding a row's place on it.
"use strict";

const CONFIG = { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
const PRINTED_WIDTH = 670; // pixels; it fits both A4 and Letter
const themes = new Map(data.themes);
const [map, mapBefore, themeMenu, caseMenu, studyMenu, beside, labelled, banner] =
  ["map", "map-before", "theme", "case", "study", "beside", "labels", "showing"].map(element);
const pointsOf = (things) => things.flatMap((thing) => thing.path ?? [[thing.x, thing.y]]);
const wholeRange = rangeOf(pointsOf([...nodes, ...links]));
let range; // where the reader has moved to, if anywhere
let cameFrom; // the row or the chart that led here
let isPrinting = false;

/** The ranges of x and y that hold these points with a margin, and are at least so long. */
function rangeOf(points, least = 0) {
  const [x, y] = [0, 1].map((axis) => {
    const [low, high] = points.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]);
    const half = 0.56 * Math.max(high - low, least) || 1e-6;
    return [(low + high) / 2 - half, (low + high) / 2 + half];
  });
  return { x, y };
}

/** The map opens on the works, and on what its theme marks. Of many works, it leaves out a few that lie far from the rest. */
function openingRange() {
  const works = studies.length || data.health ? [] : links.filter((link) => isWork(stateOf(link).action));
  if (!works.length) return wholeRange;
  const spanOf = ({ x, y }) => Math.max(x[1] - x[0], y[1] - y[0]);
  const plant = [...nodes, ...links].filter((thing) => plantOnView().some(({ kind, id }) => kind === thing.kind && id === thing.id));
  const marked = (themes.get(themeMenu.value) ?? []).flatMap(([, , , place, members]) => members.map(([id]) => byId[place].get(id)));
  const all = rangeOf(pointsOf([...works, ...plant, ...marked.filter(Boolean)]), 0.05 * spanOf(wholeRange));
  if (isPrinting || works.length < 40) return all;
  const median = (axis) => works.map((link) => link[axis]).sort((a, b) => a - b)[works.length >> 1];
  const [x, y] = [median("x"), median("y")];
  const nearestFirst = works.sort((a, b) => Math.hypot(a.x - x, a.y - y) - Math.hypot(b.x - x, b.y - y));
  const most = rangeOf(nearestFirst.slice(0, 0.85 * works.length).map((link) => [link.x, link.y]));
  return spanOf(most) < 0.5 * spanOf(all) ? most : all;
}

/** How a range falls on a plot. Plotly widens it one way, so that both axes have one scale. */
function projection({ x, y }, { w: width, h: height }) {
  const scale = Math.min(width / (x[1] - x[0]), height / (y[1] - y[0]));
  const toPixels = (thing) => [width / 2 + (thing.x - (x[0] + x[1]) / 2) * scale, height / 2 - (thing.y - (y[0] + y[1]) / 2) * scale];
  return { toPixels, width, height };
}

function drawMap(plot, isBefore) {
  const theme = isBefore || view.design ? undefined : themes.get(themeMenu.value);
  // The pressures are the worst of all closures, and say nothing of any one.
  const pressures = theme || view.cutOff ? new Map() : pressuresIn(cases[caseMenu.value], isBefore);
  const sensed = new Set(studies.flatMap(sitesOf));
  const traces = [...linkTraces(isBefore, theme, sensed), ...nodeTraces(pressures, sensed), ...themeTraces(theme ?? [])];
  traces.push(...blindTraces(isBefore ? undefined : studies[studyMenu.value], sensed), ...foundTraces());
  const shown = (!isPrinting && range) || openingRange();

  function draw() {
    const size = plot._fullLayout?._size;
    const names = labelled.checked && size ? [labelTrace(isBefore, sensed, projection(shown, size))] : [];
    const layout = {
      xaxis: { visible: false, range: [...shown.x] },
      yaxis: { visible: false, range: [...shown.y], scaleanchor: "x" },
      margin: { l: 8, r: 8, t: beside.checked ? 30 : 8, b: beside.checked ? 110 : 8 },
      title: { text: beside.checked ? (isBefore ? "Before" : "After") : "", x: 0.02, font: { size: 15 } },
      dragmode: "pan", hovermode: "closest", showlegend: true, legend: { orientation: "h", y: 0, yanchor: "top", font: { size: 11 } },
      ...(isPrinting ? { width: PRINTED_WIDTH, height: beside.checked ? 420 : 640 } : { autosize: true }),
    };
    const all = [...traces, ...names, ...sensorTraces(pressures)].filter((trace) => trace.x.length);
    Plotly.react(plot, all, layout, { ...CONFIG, displayModeBar: false, scrollZoom: false, doubleClick: "autosize" });
    return size && size.w === plot._fullLayout._size.w && size.h === plot._fullLayout._size.h;
  }
  // Only once the legend is drawn is it known how much room the names have.
  if (!draw()) draw();
}

function drawMaps() {
  element("case-choice").hidden = cases.length < 2 || themes.has(themeMenu.value);
  drawMap(map, false);
  if (beside.checked) drawMap(mapBefore, true);
}

/** Show another view, from its opening range unless one is given. `from` is where the reader was. */
function show(newView, { caption, command, from, within } = {}) {
  view = newView;
  range = within;
  cameFrom = from;
  banner.hidden = !caption;
  banner.querySelector("span").textContent = caption ?? "";
  banner.querySelector("code").textContent = command ?? "";
  element("command").hidden = !command;
  element("back").hidden = !from;
  element("back").textContent = from?.tagName === "TR" ? "Back to the row" : "Back";
  drawMaps();
  if (!caption) return;
  banner.scrollIntoView({ block: "start" });
  if (from) element("back").focus({ preventScroll: true });
}

/** Mark the node or link of a row, with those that its closure cuts off, in a view that is close enough for names. */
function find(from, { place, id, loadCase, theme, study, cutOff }) {
  const found = byId[place]?.get(id);
  if (!found) return;
  if (themes.has(theme)) themeMenu.value = theme;
  if (studies.length && study !== undefined) studyMenu.value = study;
  const chosen = cases.findIndex(({ name }) => name === loadCase);
  if (chosen >= 0 && cases.length > 1) caseMenu.value = chosen;
  const distances = nodes.map(({ x, y }) => Math.hypot(x - found.x, y - found.y)).sort((a, b) => a - b);
  const reach = distances[Math.min(12, distances.length - 1)] || 1;
  let caption = `The map marks ${found.kind} ${id}.`;
  if (cutOff) caption += cutOff.length ? ` While it is closed, each junction with a cross has no water.` : " Closing it cuts nobody off.";
  show({ found, cutOff }, { caption, from, within: rangeOf(pointsOf([found, ...(cutOff ?? [])]), 1.8 * reach) });
}

function showTheme(from, name) {
  themeMenu.value = name;
  show({}, { caption: `The map shows: ${name}.`, from });
}

/** Zoom in by a factor about a place on the screen, by default the middle; and move by so many pixels. */
function zoom(plot, factor, about, [right, down] = [0, 0]) {
  const { l, t, w, h } = plot._fullLayout._size;
  const box = plot.getBoundingClientRect();
  const [across, up] = about ? [(about[0] - box.left - l) / w, 1 - (about[1] - box.top - t) / h] : [0.5, 0.5];
  const moved = ([low, high], share, shift) => {
    const length = (high - low) / factor;
    const start = low + share * (high - low) - (share + shift) * length;
    return [start, start + length];
  };
  const { xaxis, yaxis } = plot._fullLayout;
  Plotly.relayout(plot, { "xaxis.range": moved(xaxis.range, across, right / w), "yaxis.range": moved(yaxis.range, up, -down / h) });
}

/** The wheel and one finger scroll the page. Ctrl with the wheel, and two fingers, move the map. */
function listen(plot) {
  let waiting;
  plot.on("plotly_relayout", (change) => {
    const keys = Object.keys(change);
    if (keys.some((key) => key.includes("range"))) {
      range = change["xaxis.autorange"] ? wholeRange : { x: [...plot.layout.xaxis.range], y: [...plot.layout.yaxis.range] };
    }
    clearTimeout(waiting);
    waiting = setTimeout(drawMaps, 200); // both maps follow, and the names are placed again
  });
  const early = { capture: true, passive: false };
  plot.addEventListener("wheel", (event) => {
    if (!(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    zoom(plot, Math.exp(-Math.max(-30, Math.min(event.deltaY, 30)) / 100), [event.clientX, event.clientY]);
  }, early);

  let last;
  const pinch = ([a, b]) => ({ middle: [(a.clientX + b.clientX) / 2, (a.clientY + b.clientY) / 2], gap: Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) });
  const follow = (event) => {
    event.stopPropagation();
    if (event.touches.length !== 2) return;
    event.preventDefault();
    const now = pinch(event.touches);
    if (event.type === "touchmove" && last?.gap) zoom(plot, now.gap / last.gap, last.middle, now.middle.map((each, axis) => each - last.middle[axis]));
    last = now;
  };
  ["touchstart", "touchmove"].forEach((type) => plot.addEventListener(type, follow, early));
}

caseMenu.append(new Option("the tightest at each junction", ""), ...cases.map(({ name }, place) => new Option(name, place)));
studyMenu.append(...studies.map(({ name }, place) => new Option(studies.length > 1 ? `of ${name}` : "shown", place)), new Option("hidden", ""));
themeMenu.append(...[...themes.keys()].map((name) => new Option(name)), ...(sizing || studies.length ? [new Option("Sizes and pressures", "")] : []));
themeMenu.value = data.firstTheme;
element("theme-choice").hidden = themeMenu.length < 2;
element("study-choice").hidden = !studies.some(({ blind }) => blind.length);
element("before-choice").hidden = !cases.some(({ rows }) => rows.some((row) => row[3] != null));
themeMenu.onchange = caseMenu.onchange = studyMenu.onchange = labelled.onchange = drawMaps;
beside.onchange = () => {
  mapBefore.hidden = !beside.checked;
  const isNew = !mapBefore.layout;
  drawMaps();
  if (isNew && beside.checked) listen(mapBefore);
  [map, mapBefore].filter((plot) => !plot.hidden).forEach((plot) => Plotly.Plots.resize(plot));
};
show({});
listen(map);

map.on("plotly_click", ({ points: [{ x, y }] }) => {
  if (view.sites || view.design) return;
  for (const study of studies) {
    const sensor = sitesOf(study).find((site) => site.x === x && site.y === y)?.id;
    if (sensor !== undefined) return show(view.sensor === sensor ? {} : { study, sensor }, { within: range });
  }
});
element("zoom-in").onclick = () => zoom(map, 2);
element("zoom-out").onclick = () => zoom(map, 0.5);
element("zoom-whole").onclick = () => {
  range = wholeRange;
  drawMaps();
};
element("reset").onclick = () => show({});
element("back").onclick = () => {
  cameFrom.scrollIntoView({ block: "center" });
  cameFrom.focus({ preventScroll: true });
};
document.querySelectorAll("button[data-theme]").forEach((button) => (button.onclick = () => showTheme(button, button.dataset.theme)));
for (const [type, state] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(type, () => {
    isPrinting = state;
    drawMaps();
  });
}
