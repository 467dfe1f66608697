// The fronts, the benefit curve and the convergence. A click on a point shows it on the map.
"use strict";

const SHARES = ["likelihood", "coverage", "exposure"];
const BLUE = "#0b5c8a";
const words = (name) => name.replaceAll("_", " ");
const figure = (name, value) =>
  value == null ? "none" : SHARES.includes(name) ? `${number(100 * value)}%` : `${number(value)} ${units[name] ?? ""}`.trim();
const described = (names, scores, between) => names.map((name) => `${words(name)} ${figure(name, scores[name])}`).join(between);
const axis = (name) => ({
  title: { text: words(name) + (units[name] ? ` (${units[name]})` : "") },
  tickformat: SHARES.includes(name) ? ".1~%" : "",
  automargin: true,
});

function chart(id, traces, xaxis, yaxis) {
  const layout = { xaxis, yaxis, margin: { l: 60, r: 16, t: 24, b: 44 }, hovermode: "closest", showlegend: false };
  Plotly.react(id, traces, layout, CONFIG);
  return document.getElementById(id);
}

function drawFront(name, task, viewOf) {
  const shown = task.objectives.slice(0, 2);
  const trace = (points, marker, label) => ({
    x: points.map((point) => point.scores[shown[0]]),
    y: points.map((point) => point.scores[shown[1]]),
    text: points.map((point) => `<b>${label(point)}</b><br>${described(task.objectives, point.scores, "<br>")}`),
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
    const caption = `The map shows point ${point.number}: ${described(task.objectives, point.scores, ", ")}. To write it:`;
    show(viewOf(point), caption, data.pick.replace("{point}", point.number) + (sizing?.front.length && name === "sensors" ? " --task sensors" : ""));
  });
  if (task.objectives.length > 2) {
    ["Across: ", " Up: "].forEach((label, side) => {
      const menu = document.createElement("select");
      menu.append(...task.objectives.map((each) => new Option(words(each), each, false, each === shown[side])));
      menu.onchange = () => { shown[side] = menu.value; draw(); };
      document.getElementById(`${name}-axes`).append(label, menu);
    });
  }
}

function drawCurve({ curve, objectives: [name] }) {
  const trace = {
    x: curve.map((point) => point.count), y: curve.map((point) => point.scores[name]),
    text: curve.map((point) => `<b>${point.count} sensors</b><br>${described(Object.keys(point.scores), point.scores, "<br>")}`),
    mode: "lines+markers", line: { color: BLUE }, hoverinfo: "text",
  };
  const counts = { title: { text: "sensors" }, ...(curve.length < 15 ? { dtick: 1 } : {}) };
  chart("curve", [trace], counts, axis(name)).on("plotly_click", ({ points: [{ pointIndex }] }) => {
    const point = curve[pointIndex];
    show({ sites: point.sites }, `The map shows the best found for count: ${point.count}, with ${described([name], point.scores)}.`);
  });
}

function drawHistory(name, { history, objectives }) {
  const trace = {
    x: history.map((step) => step.seconds), y: history.map((step) => step.value),
    text: history.map((step) => `${figure(objectives[0], step.value)} after ${number(step.evaluations)} tries`),
    mode: "lines+markers", line: { color: BLUE, shape: "hv" }, hoverinfo: "text",
  };
  chart(`${name}-history`, [trace], { title: { text: "seconds" }, rangemode: "tozero" }, axis(objectives[0]));
}

if (sizing?.front.length) {
  drawFront("sizing", sizing, (point) => ({
    diameters: new Map(sizing.decided.map((id, place) => [id, sizing.sizes[point.sizes[place]]])),
  }));
}
if (sensors?.front.length) drawFront("sensors", sensors, (point) => ({ sites: point.sites }));
if (sensors?.curve.length) drawCurve(sensors);
if (sizing?.history.length > 1) drawHistory("sizing", sizing);
if (sensors?.history.length > 1) drawHistory("sensors", sensors);
