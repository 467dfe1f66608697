// Sorting, searching and filtering the tables, and the list of contents. A row leads to its place on the map.
"use strict";

const byName = new Intl.Collator("en", { numeric: true }).compare;
const PRINTED_ROWS = 2000;
const LEAST_FILTERED = 8; // rows; fewer need no filters
const MOST_CHOICES = 40; // in a column's menu; a column with more is searched
const valueOf = (cell) => parseFloat(cell.replaceAll(",", ""));

/** The rows in which a cell is just what is asked for; or if there are none, those that have all its words. */
function searched(rows, query) {
  const wanted = query.trim().toLowerCase();
  const exact = rows.filter((row) => wanted && row.some((cell) => cell.toLowerCase() === wanted));
  const words = wanted.split(" ").filter(Boolean);
  return exact.length ? exact : rows.filter((row) => words.every((word) => row.some((cell) => cell.toLowerCase().includes(word))));
}

/** The test for a column of numbers: one value, or such as `> 100` or `<= 2`. */
function numberTest(query) {
  const [, sign, orEqual, figure] = query.match(/^\s*([<>]?)(=?)(.*)$/);
  const bound = valueOf(figure);
  if (isNaN(bound)) return () => true;
  return (cell) => {
    const value = valueOf(cell);
    return (sign === "<" && value < bound) || (sign === ">" && value > bound) || ((!sign || orEqual) && value === bound);
  };
}

/** A menu or a box for one column, with a function that keeps the rows that it allows. */
function columnFilter(rows, column, isNumber, heading) {
  const choices = [...new Set(rows.map((row) => row[column]))].filter(Boolean).sort(byName);
  const isMenu = !isNumber && choices.length <= MOST_CHOICES && choices.length < rows.length && choices.every((each) => each.length < 50);
  const control = document.createElement(isMenu ? "select" : "input");
  control.setAttribute("aria-label", `Filter by ${heading}`);
  if (isMenu) control.append(new Option("all", ""), ...choices.map((each) => new Option(each, each)));
  else control.placeholder = isNumber ? "= < >" : "filter";

  function allowed(among) {
    if (!control.value) return among;
    if (isMenu) return among.filter((row) => row[column] === control.value);
    if (isNumber) return among.filter((row) => numberTest(control.value)(row[column]));
    const found = new Set(searched(among.map((row) => [row[column]]), control.value).flat());
    return among.filter((row) => found.has(row[column]));
  }
  return { control, allowed };
}

function enliven(section) {
  const { place, theme, study, classes, addsUp, rows, cutOff } = data.tables[section.dataset.table];
  const [body, search, more, foot] = ["tbody", "input", ".count button", "tfoot tr"].map((each) => section.querySelector(each));
  const headings = [...section.querySelectorAll("th")];
  const isNumber = classes.map((each) => each.split(" ").includes("n"));
  const totals = foot && [...foot.cells].map((cell) => cell.textContent);
  const filters = rows.length < LEAST_FILTERED ? [] : headings.map((each, column) => columnFilter(rows, column, isNumber[column], each.textContent));
  const placeOf = new Map(rows.map((row, index) => [row, index]));
  let [sorted, most] = [rows, data.mostRows];

  function draw(limit = most) {
    const found = searched(filters.reduce((left, { allowed }) => allowed(left), sorted), search?.value ?? "");
    body.replaceChildren();
    for (const row of found.slice(0, limit)) {
      const line = body.appendChild(document.createElement("tr"));
      line.dataset.row = placeOf.get(row);
      line.classList.toggle("bad", Boolean(cutOff?.[placeOf.get(row)].length));
      if (place) line.tabIndex = line.previousSibling ? -1 : 0; // Tab reaches the table, and the arrows its rows
      row.forEach((cell, column) => Object.assign(line.insertCell(), { textContent: cell, className: classes[column] }));
    }
    if (foot) addUp(found);
    const shown = Math.min(found.length, limit);
    let note = found.length < rows.length ? `${count(found.length)} of ${count(rows.length)} rows match.` : "";
    if (shown < found.length) note += ` The first ${count(shown)} of ${count(found.length)} are shown. results.xlsx has every row.`;
    section.querySelector(".count span").textContent = note.trim();
    more.hidden = shown === found.length;
  }

  function addUp(found) {
    totals.forEach((total, column) => {
      let text = total;
      if (found.length < rows.length && addsUp[column]) {
        const decimals = total.match(/\.(\d+)/)?.[1].length ?? 0;
        const sum = found.reduce((sum, row) => sum + (valueOf(row[column]) || 0), 0);
        text = sum.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals }) + (total.endsWith("%") ? "%" : "");
      }
      foot.cells[column].textContent = text;
    });
  }

  function sortBy(column) {
    const way = headings[column].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const compare = isNumber[column] ? (a, b) => valueOf(a[column]) - valueOf(b[column]) : (a, b) => byName(a[column], b[column]);
    sorted = [...rows].sort((a, b) => !a[column] - !b[column] || way * compare(a, b) || 0); // blanks go last
    headings.forEach((each) => each.removeAttribute("aria-sort"));
    headings[column].setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    draw();
  }

  function findOnMap(line) {
    const row = rows[line.dataset.row];
    // A node and a link may share an ID, so a table of both says which it means in its last column.
    const own = place !== "either" ? place : /^(pipe|pump|valve)/i.test(row.at(-1)) ? "link" : "node";
    const loadCase = headings[1].textContent === "Load case" ? row[1] : undefined;
    find(line, { place: own, id: row[0], loadCase, theme, study, cutOff: cutOff?.[line.dataset.row].map((index) => nodes[index]) });
  }

  headings.forEach((heading, column) => {
    heading.onclick = () => sortBy(column);
    heading.onkeydown = ({ key }) => key === "Enter" && sortBy(column);
  });
  if (filters.length) {
    const line = Object.assign(section.querySelector("thead").insertRow(), { className: "filters screen", oninput: () => draw() });
    filters.forEach(({ control }, column) => Object.assign(line.insertCell(), { className: classes[column] }).append(control));
  }
  if (search) search.oninput = () => draw();
  more.onclick = () => draw((most *= 4));
  if (place) {
    body.onclick = ({ target }) => target.closest("tr") && findOnMap(target.closest("tr"));
    body.onkeydown = (event) => {
      const next = { ArrowDown: event.target.nextSibling, ArrowUp: event.target.previousSibling }[event.key];
      if (!next && event.key !== "Enter") return;
      event.preventDefault();
      if (next) next.focus();
      else findOnMap(event.target);
    };
  }
  draw();
  if (rows.length > most) {
    addEventListener("beforeprint", () => draw(Math.max(most, PRINTED_ROWS)));
    addEventListener("afterprint", () => draw());
  }
}

document.querySelectorAll(".listing").forEach(enliven);
document.querySelectorAll("body > section h2").forEach((heading, place) => {
  heading.id ||= `part-${place + 1}`;
  element("contents").append(Object.assign(document.createElement("a"), { href: `#${heading.id}`, textContent: heading.textContent }));
});
