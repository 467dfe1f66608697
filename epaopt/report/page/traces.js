// What the map draws, as Plotly's traces.
"use strict";

const [INK, GREY, RED, PINK] = ["#1c2733", "#9aa6b1", "#c62828", "#c2188c"];
const DASHES = { new: "solid", replaced: "solid", twinned: "longdash", cleaned: "dashdot" };
const STUDY_MARKS = [["star", PINK], ["hexagram", "#007a6e"], ["star-triangle-up", "#7b3fa0"], ["star-square", "#b35900"]];
const TIGHT = { m: 1, ft: 3, psi: 1.5, kPa: 10, bar: 0.1 }[units.pressure];
const MOST_SIZES = 8; // in the legend
const dots = isLarge && document.createElement("canvas").getContext("webgl") ? "scattergl" : "scatter";

const named = (thing) => `<b>${thing.kind} ${escaped(thing.id)}</b>${choiceAt(thing) ? `: ${escaped(choiceAt(thing))}` : ""}`;

function markers(members, name, marker, text, type = dots) {
  const hover = text ? { text: members.map(text), hoverinfo: "text" } : { hoverinfo: "skip" };
  return { x: members.map(({ x }) => x), y: members.map(({ y }) => y), type, mode: "markers", name, marker, showlegend: Boolean(name), ...hover };
}

function lines(members, name, line) {
  const points = members.flatMap((link) => [...link.path, [null, null]]);
  return { x: points.map((p) => p[0]), y: points.map((p) => p[1]), mode: "lines", name, line, showlegend: Boolean(name), hoverinfo: "skip" };
}

function linkText(link, isBefore) {
  if (link.kind === "pump") return named(link);
  const { action, size } = stateOf(link, isBefore);
  const pipe = pipes.get(link.id);
  const before = !isBefore && pipe?.before > PLACEHOLDER ? `, before: ${number(pipe.before)} ${units.diameter}` : "";
  const product = !isBefore && size === pipe?.now && action === pipe?.action && pipe.product ? `: ${escaped(pipe.product)}` : "";
  return `${named(link)}<br>${size ? `${number(size)} ${units.diameter}${before}<br>` : ""}${sizing ? action + product : ""}`;
}

function nodeText(node, pressures) {
  const { pressure, margin, name } = pressures.get(node.id) ?? {};
  if (pressure == null) return named(node);
  const spare = isFinite(margin) ? `<br>margin ${number(margin)} ${units.pressure}` : "";
  return `${named(node)}<br>least pressure ${number(pressure)} ${units.pressure} (${escaped(name)})${spare}`;
}

/** Works are heavy, and heavier the wider they are. A pipe that is kept is a hairline. */
function linkTraces(isBefore, isPlain, sensed) {
  const states = links.map((link) => ({ link, ...stateOf(link, isBefore) }));
  if (isPlain) states.filter(({ action }) => isWork(action)).forEach((state) => (state.action = "kept"));
  const those = (test) => states.filter(test).map(({ link }) => link);
  const thin = { color: GREY, width: isLarge ? 0.7 : 1.2 };
  const traces = [
    lines(those(({ action }) => action === "kept"), sizing && !isPlain ? (isBefore ? "existing" : "kept") : "", thin),
    lines(those(({ action }) => action === "left out"), "left out", { ...thin, dash: "dot" }),
  ];
  const works = states.filter(({ action }) => isWork(action));
  const sizes = [...new Set(works.map(({ size }) => size))].sort((a, b) => a - b);
  const each = Math.ceil(sizes.length / MOST_SIZES);
  for (let first = 0; first < sizes.length; first += each) {
    const band = sizes.slice(first, first + each);
    const share = sizes.length > 1 ? first / (sizes.length - 1) : 0.5;
    const span = [...new Set([band[0], band.at(-1)])].map(number).join(" to ");
    const width = isLarge || works.length > 300 ? 1.2 + 2.5 * share : 2.5 + 5 * share;
    for (const [done, dash] of Object.entries(DASHES)) {
      const line = { color: `hsl(${190 + 50 * share}, 75%, ${50 - 28 * share}%)`, width, dash };
      traces.push(lines(those(({ action, size }) => action === done && band.includes(size)), `${done}, ${span} ${units.diameter}`, line));
    }
  }
  const plain = those(({ link, action }) => action !== "absent" && !sensed.has(link));
  const text = (link) => linkText(link, isBefore);
  const machines = (members, kind, symbol) => markers(members, kind, { symbol, size: 13, color: "white", line: { color: INK, width: 2 } }, text, "scatter");
  return [
    ...traces,
    markers(plain.filter((link) => link.kind === "pipe"), "", { size: 6, opacity: 0 }, text),
    machines(plain.filter((link) => link.kind === "pump"), "pump", "circle-dot"),
    machines(valvesOnView().filter((link) => !sensed.has(link)), "valve", "bowtie"),
  ];
}

/** Each class of margin has a shape of its own. */
function nodeTraces(pressures, sensed) {
  const plain = nodes.filter((node) => !sensed.has(node));
  const text = (node) => nodeText(node, pressures);
  const size = isLarge ? 2.5 : nodes.length > 200 ? 3.5 : 7;
  const junctions = (low, high) => plain.filter((node) => {
    const margin = pressures.get(node.id)?.margin ?? Infinity;
    return node.kind === "junction" && margin >= low && (margin < high || high === Infinity);
  });
  const stores = (kind, symbol) => markers(plain.filter((node) => node.kind === kind), kind, { symbol, size: 14, color: INK }, text, "scatter");
  const tight = { symbol: "triangle-down", size: 2 * size, color: "#e08a00", line: { color: INK, width: 0.7 } };
  return [
    markers(junctions(TIGHT, Infinity), "junction", { size, color: "#55616d" }, text),
    markers(junctions(-1e-3, TIGHT), `within ${TIGHT} ${units.pressure} of its minimum`, tight, text),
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

/** A ring is wider than any symbol that its node may have. */
function blindTraces(study, sensed) {
  const spots = !study || (view.study === study && view.sites) ? [] : study.blind;
  const ring = (test, name, symbol) => {
    const members = spots.filter(([node, , missed]) => node != null && test(missed)).map(([node]) => byId.node.get(node));
    const size = members.map((node) => (node.kind !== "junction" || sensed.has(node) ? 27 : isLarge ? 6 : nodes.length > 200 ? 11 : 19));
    return markers(members, name, { symbol, size, color: RED, opacity: 1, line: { width: isLarge ? 0.6 : 1.4 } });
  };
  return [
    lines(spots.filter(([, link]) => link != null).map(([, link]) => byId.link.get(link)), "blind spot", { color: RED, width: 3, dash: "dot" }),
    ring((missed) => missed >= 0.5, "blind spot: half or more missed", "square-open"),
    ring((missed) => missed >= 0.1 && missed < 0.5, "blind spot: a tenth or more missed", "circle-open"),
  ];
}

function sensorTraces(pressures) {
  return studies.flatMap((study, place) => {
    const isOwn = view.study === study;
    const text = (site) => {
      const seen = isOwn && view.sites ? undefined : study.work.get(site.id)?.[1];
      const where = site.path ? linkText(site) : nodeText(site, pressures);
      return `${studies.length > 1 ? `${study.name} ` : ""}sensor at ${where}${seen ? `<br>looks after ${seen.length} nodes` : ""}`;
    };
    const seen = ((isOwn && study.work.get(view.sensor)?.[1]) || []).map((index) => nodes[index]);
    const [symbol, color] = STUDY_MARKS[place % STUDY_MARKS.length];
    const size = Math.max(19 - 4 * place, 11); // so that two at one node can both be seen
    return [
      markers(seen, `seen by ${escaped(view.sensor)}`, { size: isLarge ? 6 : 16, color: "rgba(194, 24, 140, 0.3)" }),
      markers(sitesOf(study), studies.length > 1 ? study.name : "sensor", { symbol, size, color, line: { color: "white", width: 1 } }, text, "scatter"),
    ];
  });
}

/** What a row of a table is about: a node ringed or a link all along, and whom its closure cuts off. */
function foundTraces() {
  const { found, cutOff = [] } = view;
  if (!found) return [];
  const mark = found.path
    ? { ...lines([found], `${found.kind} ${escaped(found.id)}`, { color: PINK, width: 15 }), opacity: 0.45 }
    : markers([found], "", { symbol: "circle-open", size: 36, color: PINK, line: { width: 4 } }, undefined, "scatter");
  const dry = { symbol: "x", size: cutOff.length > 200 ? 6 : 12, color: RED };
  return [mark, markers(cutOff, `cut off (${count(cutOff.length)})`, dry, (node) => `${named(node)}<br>has no water`, "scatter")];
}
