// The graphs, the fronts and the benefit curve. A click on a point of the last two shows it on the map.
"use strict";

const SHARES = ["likelihood", "coverage", "exposure"];
const BLUE = "#0b5c8a";
const words = (name) => name.replaceAll("_", " ");
const unitOf = (name) => [units[name], name.endsWith("cost") && units.prices].filter(Boolean).join(", ");
const STYLES = {
  after: { color: BLUE, width: 2.5 },
  before: { color: "#6b7782", width: 1.8, dash: "dash" },
  limit: { color: RED, width: 1.5, dash: "dot" },
  ground: { color: "#7a5c33", width: 1.5 },
};
const POINT_SYMBOLS = ["diamond-open", "circle-open", "square-open", "triangle-up-open"]; // one for each load case
const figure = (name, value) =>
  value == null ? "none" : SHARES.includes(name) ? `${number(100 * value)}%` : `${number(value)} ${unitOf(name)}`.trim();
const described = (names, scores, between, safe = String) => names.map((name) => safe(`${words(name)} ${figure(name, scores[name])}`)).join(between);
const axis = (name) => ({
  title: { text: words(name) + (unitOf(name) ? ` (${escaped(unitOf(name))})` : "") },
  tickformat: SHARES.includes(name) ? ".1~%" : "",
  automargin: true,
});

function chart(id, traces, xaxis, yaxis, more = {}) {
  const layout = { xaxis, yaxis, margin: { l: 60, r: 16, t: 24, b: 44 }, hovermode: "closest", showlegend: false, ...more };
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // or a finger could not scroll past it
  Plotly.react(id, traces, layout, { ...CONFIG, displayModeBar: "hover" });
  return element(id);
}

function drawFront(name, task, viewOf) {
  const shown = task.objectives.slice(0, 2);
  const trace = (points, marker, label) => ({
    x: points.map((point) => point.scores[shown[0]]),
    y: points.map((point) => point.scores[shown[1]]),
    text: points.map((point) => `<b>${label(point)}</b><br>${described(task.objectives, point.scores, "<br>", escaped)}`),
    customdata: points.map((point) => point.number ?? 0),
    mode: "markers", marker, hoverinfo: "text",
  });
  const compared = Object.entries(task.compared ?? {}).map(([title, scores]) => ({ title, scores }));
  const draw = () =>
    chart(`${name}-front`, [
      trace(task.front, { size: task.front.length > 500 ? 4 : 7, color: BLUE }, (point) => `point ${point.number}`),
      trace(compared, { size: 9, symbol: "x", color: "#e08a00" }, (point) => escaped(point.title)),
      trace(task.front.filter((point) => point.number === task.picked), { size: 15, symbol: "star", color: "#c2188c" },
        (point) => `point ${point.number}, written`),
    ], axis(shown[0]), axis(shown[1]));
  draw().on("plotly_click", ({ points: [{ customdata }] }) => {
    const point = task.front.find((each) => each.number === customdata);
    if (!point) return;
    const caption = `The map shows point ${point.number}: ${described(task.objectives, point.scores, ", ")}${point.inBrief ? `; with ${point.inBrief}` : ""}.`;
    const command = data.pick && data.pick.replace("{point}", point.number) + (task.task ?? "");
    show(viewOf(point), { caption, command, from: element(`${name}-front`) });
  });
  if (task.objectives.length > 2) {
    ["Across: ", " Up: "].forEach((label, side) => {
      const menu = document.createElement("select");
      menu.append(...task.objectives.map((each) => new Option(words(each), each, false, each === shown[side])));
      menu.onchange = () => { shown[side] = menu.value; draw(); };
      element(`${name}-axes`).append(label, menu);
    });
  }
}

function drawGraph({ lines, x_label, y_label, nodes: names }, id) {
  const isBars = typeof lines[0].x[0] === "string";
  const traces = lines.map(({ name, role, x, y }, place) => {
    const [own, line] = [{ name, x: isBars ? x.map(escaped) : x, y, text: names.map(escaped) }, STYLES[role]];
    if (role === "points") return { ...own, mode: "markers", marker: { size: 9, color: RED, symbol: POINT_SYMBOLS[place % POINT_SYMBOLS.length] } };
    if (isBars && role === "limit") return { ...own, mode: "markers", marker: { symbol: "line-ew", size: 30, line: { color: RED, width: 2.5 } } };
    if (isBars) return { ...own, type: "bar", marker: { color: line.color, pattern: { shape: role === "before" ? "/" : "" } } };
    if (role !== "ground") return { ...own, line, mode: names.length && (role === "limit" || names.length < 30) ? "lines+markers" : "lines", marker: { size: 4 } };
    const every = Math.ceil(names.length / 12); // or the names would run together
    const text = own.text.map((each, k) => ((names.length - 1 - k) % every ? "" : each));
    return { ...own, line, text, mode: "lines+markers+text", marker: { size: 9, opacity: 0 }, textposition: "bottom center", textfont: { size: 10 }, cliponaxis: false };
  });
  const titled = (text) => ({ title: { text }, automargin: true, zeroline: false });
  const legend = { orientation: "h", y: 1, yanchor: "bottom" };
  chart(id, traces, { ...titled(x_label), type: isBars ? "category" : "linear" }, titled(y_label), { showlegend: true, legend });
}

function drawCurve(study) {
  const { curve: placed, none, objectives: [name] } = study;
  const curve = [...(none[name] == null ? [] : [{ count: 0, scores: none, sites: [] }]), ...placed];
  const trace = {
    x: curve.map((point) => point.count), y: curve.map((point) => point.scores[name]),
    text: curve.map((point) => `<b>${point.count} sensors</b><br>${described(Object.keys(point.scores), point.scores, "<br>")}`),
    mode: "lines+markers", line: { color: BLUE }, hoverinfo: "text",
  };
  const counts = { title: { text: "sensors" }, ...(curve.length < 15 ? { dtick: 1 } : {}) };
  chart(`curve${study.suffix}`, [trace], counts, axis(name)).on("plotly_click", ({ points: [{ pointIndex }] }) => {
    const point = curve[pointIndex];
    const caption = `The map shows the best found for ${point.count} sensors, with ${described([name], point.scores)}.`;
    show({ study, sites: point.sites }, { caption, from: element(`curve${study.suffix}`) });
  });
}

function drawHistory(name, { history, objectives }) {
  const trace = {
    x: history.map((step) => step.seconds), y: history.map((step) => step.value),
    text: history.map((step) => `${escaped(figure(objectives[0], step.value))} after ${number(step.evaluations)} tries`),
    mode: "lines+markers", line: { color: BLUE, shape: "hv" }, hoverinfo: "text",
  };
  chart(`${name}-history`, [trace], { title: { text: "seconds" }, rangemode: "tozero" }, axis(objectives[0]));
}

function drawBudgetCurve({ curve, cost, budget }) {
  const trace = (points, more) => ({
    x: points.map((point) => point.cost), y: points.map((point) => point.weighted ?? point.failing), hoverinfo: "text",
    text: points.map((point) => `${escaped(figure("cost", point.cost))}: ${count(point.failing)} failing`), ...more,
  });
  const traces = [
    trace(curve, { name: "The best found for each sum", mode: "lines+markers", line: { color: BLUE, shape: "hv" } }),
    trace(curve.filter((point) => point.cost === cost), { name: "This plan", mode: "markers", marker: { size: 16, symbol: "star", color: PINK } }),
  ];
  if (budget < 2 * curve.at(-1).cost) {
    traces.push({ name: "The budget", x: [budget, budget], y: [0, curve[0].weighted ?? curve[0].failing], mode: "lines", line: STYLES.limit, hoverinfo: "skip" });
  }
  const more = { showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" } };
  const text = curve[0].weighted == null ? "needs that fail" : "needs that fail, counted by priority";
  chart("budget-chart", traces, axis("cost"), { title: { text }, rangemode: "tozero" }, more);
}

sizing?.graphs.forEach((graph, place) => drawGraph(graph, `graph-${place}`));
data.health?.graphs.forEach((graph, place) => drawGraph(graph, `health-graph-${place}`));
if (sizing?.curve.length > 1) drawBudgetCurve(sizing);
if (sizing?.front.length) {
  drawFront("sizing", sizing, (point) => ({
    design: { ...point, diameters: new Map(sizing.decided.map((id, place) => [id, sizing.sizes[point.sizes[place]]])) },
  }));
}
if (sizing?.history.length > 1) drawHistory("sizing", sizing);
for (const study of studies) {
  if (study.front.length) drawFront(`sensors${study.suffix}`, study, (point) => ({ study, sites: point.sites }));
  if (study.curve.length) drawCurve(study);
  if (study.history.length > 1) drawHistory(`sensors${study.suffix}`, study);
}

// A plot keeps its size in pixels, so it is given that of the paper.
const resizeCharts = (size) => document.querySelectorAll(".chart.js-plotly-plot").forEach((plot) => Plotly.relayout(plot, size));
addEventListener("beforeprint", () => resizeCharts({ width: PRINTED_WIDTH, height: 225 }));
addEventListener("afterprint", () => resizeCharts({ width: null, height: null, autosize: true }));
