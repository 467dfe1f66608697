// The names on the map. The most important go first, each on a side where it touches no other.
"use strict";

const LABEL = { size: 11, offset: 8, height: 15, font: "Arial, sans-serif" }; // in pixels, as Plotly draws it
const SIDES = ["top right", "bottom right", "top left", "bottom left"];
const MOST_IN_VIEW = { landmarks: 400, works: 150, others: 70 }; // of a kind; more get no names
const ruler = document.createElement("canvas").getContext("2d");

/** `toPixels` gives the place of a node or link in the plot, whose size is `width` by `height`. */
function labelTrace(isBefore, sensed, { toPixels, width, height }) {
  const isInside = ({ left, right, top, bottom }) => left >= 0 && right <= width && top >= 0 && bottom <= height;
  const around = (thing, reach) => {
    const [x, y] = toPixels(thing);
    return { left: x - reach, right: x + reach, top: y - reach, bottom: y + reach };
  };
  const inView = (things, most) => {
    const seen = things.filter((thing) => isInside(around(thing, 0)));
    return seen.length > most ? [] : seen;
  };
  const isPlain = (thing) => ["junction", "pipe"].includes(thing.kind) && !sensed.has(thing);
  const machines = [...nodes, ...links].filter((thing) => ["tank", "reservoir", "pump"].includes(thing.kind));
  const landmarks = inView([...new Set([...sensed, ...machines, ...valvesOnView()])], MOST_IN_VIEW.landmarks);
  const sized = sizing ? links.filter((link) => isPlain(link) && stateOf(link, isBefore).size > PLACEHOLDER) : [];
  const hasWork = (link) => isWork(stateOf(link, isBefore).action);
  const size = (link) => number(stateOf(link, isBefore).size);
  const kinds = [
    [landmarks, (thing) => `${thing.id} ${(!isBefore && choiceAt(thing)) || ""}`.trim(), INK],
    [inView(sized.filter(hasWork), MOST_IN_VIEW.works), size, "#0b3c8a"],
    [inView(nodes.filter(isPlain), MOST_IN_VIEW.others), ({ id }) => id, "#55616d"],
    [inView(sized.filter((link) => !hasWork(link)), MOST_IN_VIEW.others), size, "#7c8a97"],
  ];

  const taken = landmarks.map((thing) => around(thing, 4));
  const touches = (a) => taken.some((b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
  const placed = [];
  for (const [things, textOf, color] of kinds) {
    const isBold = things === landmarks;
    ruler.font = `${isBold ? "bold " : ""}${LABEL.size}px ${LABEL.font}`;
    for (const thing of things) {
      const text = textOf(thing);
      const boxes = SIDES.map((side) => labelBox(toPixels(thing), ruler.measureText(text).width, side));
      const box = boxes.find((each) => isInside(each) && !touches(each));
      if (!box) continue;
      taken.push(box);
      placed.push({ x: thing.x, y: thing.y, text: isBold ? `<b>${escaped(text)}</b>` : escaped(text), side: box.side, color });
    }
  }
  return {
    ...markers(placed, "", { size: 11, opacity: 0 }, undefined, "scatter"), // the marker keeps the text clear of the symbol
    mode: "markers+text",
    text: placed.map(({ text }) => text),
    textposition: placed.map(({ side }) => side),
    textfont: { size: LABEL.size, family: LABEL.font, color: placed.map(({ color }) => color) },
  };
}

function labelBox([x, y], width, side) {
  const left = side.endsWith("right") ? x + LABEL.offset : x - LABEL.offset - width;
  const top = side.startsWith("top") ? y - LABEL.offset - LABEL.height + 1 : y + LABEL.offset - 3;
  return { side, left: left - 2, right: left + width + 2, top, bottom: top + LABEL.height };
}
