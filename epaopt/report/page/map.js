// The network map. `view` is what it shows: the written result, or a point of a front or of the curve.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const { units, sizing, sensors } = data;
const nodes = data.nodes.map(([id, kind, x, y]) => ({ id, kind, x, y }));
const links = data.links.map(([id, kind, start, end, bends, diameter]) => {
  const path = [[nodes[start].x, nodes[start].y], ...bends, [nodes[end].x, nodes[end].y]];
  const [a, b] = [path[(path.length >> 1) - 1], path[path.length >> 1]];
  return { id, kind, diameter, path, x: (a[0] + b[0]) / 2, y: (a[1] + b[1]) / 2 };
});
const [pipes, pressures, work] = [sizing?.pipes, sizing?.pressures, sensors?.work].map(
  (byId) => new Map(Object.entries(byId ?? {})),
);
const onLinks = sensors?.model === "exposure";
const sites = new Map((onLinks ? links : nodes).map((site) => [site.id, site]));
const map = document.getElementById("map");
const CONFIG = { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
const isLarge = nodes.length > 2000;
const dots = isLarge && document.createElement("canvas").getContext("webgl") ? "scattergl" : "scatter";
let view = {};
let placedIds = new Set();

// Plotly reads tags in its texts, and an ID may look like one.
const escaped = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const number = (value) =>
  value.toLocaleString("en", Math.abs(value) < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });
const at = (places) => ({ x: places.map((place) => place.x), y: places.map((place) => place.y) });
const diameterOf = (link) => view.diameters?.get(link.id) ?? pipes.get(link.id)?.[1] ?? link.diameter;
const named = (thing) => `<b>${thing.kind} ${escaped(thing.id)}</b>`;
const known = (node) => (view.diameters ? undefined : pressures.get(node.id)); // only the written design's are saved
const hasSensor = (site) => sites.get(site.id) === site && placedIds.has(site.id);

function linkText(link) {
  const [now, before] = [diameterOf(link), pipes.get(link.id)?.[0]];
  if (link.kind === "pump") return named(link);
  const size = now ? `${number(now)} ${units.diameter}` : "left out";
  return `${named(link)}<br>${size}${before === undefined ? "" : `, before: ${number(before)} ${units.diameter}`}`;
}

function nodeText(node) {
  const [pressure, margin, loadCase] = known(node) ?? [];
  if (pressure == null) return named(node);
  const spare = margin == null ? "" : `<br>margin ${number(margin)} ${units.pressure} (${escaped(loadCase)})`;
  return `${named(node)}<br>least pressure ${number(pressure)} ${units.pressure}${spare}`;
}

function lines(members, name, line) {
  const points = members.flatMap((link) => [...link.path, [null, null]]);
  return { x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: "lines", name, line, hoverinfo: "skip" };
}

function linkTraces() {
  const sized = links.filter((link) => pipes.has(link.id));
  const sizes = [...new Set(sized.map(diameterOf))].sort((a, b) => a - b);
  const others = links.filter((link) => !pipes.has(link.id));
  const plain = { color: "#aab5bf", width: isLarge ? 0.8 : 1.5 };
  const traces = [{ ...lines(others, "not sized", plain), showlegend: Boolean(sizing && others.length) }];
  sizes.forEach((size, rank) => {
    const share = rank / Math.max(sizes.length - 1, 1);
    const line = size
      ? { color: `hsl(${185 + 60 * share}, 70%, ${58 - 34 * share}%)`, width: 1.5 + (isLarge ? 2 : 5) * share }
      : { ...plain, dash: "dot" };
    const name = size ? `${number(size)} ${units.diameter}` : "left out";
    traces.push(lines(sized.filter((link) => diameterOf(link) === size), name, line));
  });
  const plainOnes = links.filter((link) => !hasSensor(link));
  const hovers = { type: dots, mode: "markers", marker: { size: 6, opacity: 0 }, hoverinfo: "text", showlegend: false };
  return [...traces, { ...at(plainOnes), ...hovers, text: plainOnes.map(linkText) }];
}

function nodeTraces() {
  const plainOnes = nodes.filter((node) => !hasSensor(node));
  const trace = (members, name, marker, type = dots) => ({
    ...at(members), type, mode: "markers", name, marker, text: members.map(nodeText), hoverinfo: "text", showlegend: Boolean(name),
  });
  const junctions = plainOnes.filter((node) => node.kind === "junction");
  const limited = junctions.filter((node) => known(node)?.[1] != null);
  const size = isLarge ? 2.5 : nodes.length > 200 ? 5 : 9;
  const margins = {
    size, color: limited.map((node) => known(node)[1]), cmin: 0,
    cmax: limited.reduce((most, node) => Math.max(most, known(node)[1]), 1e-6),
    colorscale: [[0, "#d7301f"], [0.15, "#fdae61"], [1, "#1a9850"]],
    colorbar: { title: { text: `pressure margin (${units.pressure})`, side: "right" }, thickness: 12, len: 0.6 },
  };
  const store = (kind, symbol) =>
    trace(plainOnes.filter((node) => node.kind === kind), kind, { symbol, size: 12, color: "#1c2733" }, "scatter");
  return [
    trace(junctions.filter((node) => known(node)?.[1] == null), "", { size: size * 0.7, color: "#7c8a97" }),
    trace(limited, "", margins),
    store("reservoir", "square"),
    store("tank", "diamond"),
  ];
}

function sensorTraces() {
  if (!sensors) return [];
  const placed = [...placedIds].map((id) => sites.get(id));
  const text = placed.map((site) => {
    const [share, seen] = (view.sites ? undefined : work.get(site.id)) ?? [];
    const does = {
      contamination: `first to detect ${number(100 * share)}% of events`,
      coverage: `its part of the demand: ${number(100 * share)}%`,
      exposure: `prevents an exposure of ${number(100 * share)}%`,
    }[sensors.model];
    return `sensor at ${(onLinks ? linkText : nodeText)(site)}${seen ? `<br>${does}<br>looks after ${seen.length} nodes` : ""}`;
  });
  const seen = (work.get(view.sensor)?.[1] ?? []).map((index) => nodes[index]);
  return [
    { ...at(seen), type: dots, mode: "markers", name: `seen by ${escaped(view.sensor)}`, hoverinfo: "skip",
      marker: { size: isLarge ? 6 : 16, color: "rgba(194, 24, 140, 0.3)" } },
    { ...at(placed), type: dots, mode: "markers", name: "sensor", text, hoverinfo: "text",
      marker: { symbol: "star", size: 19, color: "#c2188c", line: { color: "white", width: 1 } } },
  ];
}

function show(newView, caption, command) {
  view = newView;
  placedIds = new Set(view.sites ?? sensors?.sites);
  const banner = document.getElementById("showing");
  banner.hidden = !caption;
  banner.querySelector("span").textContent = caption ?? "";
  banner.querySelector("code").textContent = command ?? "";
  const layout = {
    xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" }, margin: { l: 8, r: 8, t: 8, b: 8 },
    dragmode: "pan", hovermode: "closest", legend: { x: 0, xanchor: "right" }, showlegend: true, uirevision: "kept",
  };
  const traces = [...linkTraces(), ...nodeTraces(), ...sensorTraces()].filter((trace) => trace.x.length);
  if (caption) banner.scrollIntoView({ block: "nearest" });
  return Plotly.react(map, traces, layout, { ...CONFIG, scrollZoom: true });
}

show({});
map.on("plotly_click", ({ points: [{ x, y }] }) => {
  const sensor = (sensors?.sites ?? []).find((id) => sites.get(id).x === x && sites.get(id).y === y);
  if (sensor !== undefined && !view.sites && !view.diameters) show(view.sensor === sensor ? {} : { sensor });
});
document.querySelector("#showing button").onclick = () => show({});
