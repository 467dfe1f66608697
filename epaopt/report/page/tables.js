// Sorting and searching the tables. A click on a row finds it on the map.
"use strict";

const byName = new Intl.Collator("en", { numeric: true }).compare;
const PRINTED_ROWS = 2000;

function enliven(section) {
  const { place, theme, isNumber, rows } = data.tables[section.dataset.table];
  const [body, search, more] = ["tbody", "input", ".count button"].map((each) => section.querySelector(each));
  const headings = [...section.querySelectorAll("th")];
  let [sorted, most] = [rows, data.mostRows];

  function draw(limit = most) {
    const wanted = (search?.value ?? "").toLowerCase().split(" ").filter(Boolean);
    const found = sorted.filter((row) => wanted.every((word) => row.some((cell) => cell.toLowerCase().includes(word))));
    body.replaceChildren();
    for (const row of found.slice(0, limit)) {
      const line = body.appendChild(document.createElement("tr"));
      row.forEach((cell, column) => Object.assign(line.insertCell(), { textContent: cell, className: isNumber[column] ? "n" : "" }));
    }
    const shown = Math.min(found.length, limit);
    const totals = section.querySelector("tfoot") ? ", and the totals are of all" : "";
    section.querySelector(".count span").textContent =
      shown < rows.length ? `${count(shown)} of ${count(rows.length)} rows${totals}. results.xlsx has every row.` : "";
    more.hidden = shown === found.length;
  }

  function sortBy(column) {
    const way = headings[column].ariaSort === "ascending" ? -1 : 1;
    const value = (row) => parseFloat(row[column].replaceAll(",", ""));
    const compare = isNumber[column] ? (a, b) => value(a) - value(b) : (a, b) => byName(a[column], b[column]);
    sorted = [...rows].sort((a, b) => !a[column] - !b[column] || way * compare(a, b) || 0); // blanks go last
    headings.forEach((each) => each.removeAttribute("aria-sort"));
    headings[column].setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    draw();
  }

  headings.forEach((heading, column) => {
    heading.onclick = () => sortBy(column);
    heading.onkeydown = ({ key }) => key === "Enter" && sortBy(column);
  });
  if (search) search.oninput = () => draw();
  more.onclick = () => draw((most *= 4));
  body.onclick = ({ target }) => {
    const cells = target.closest("tr")?.cells;
    if (!place || !cells) return;
    // A node and a link may share an ID, so a table of both says which it means in its last column.
    const own = place !== "either" ? place : /^(pipe|pump|valve)/i.test(cells[cells.length - 1].textContent) ? "link" : "node";
    find(own, cells[0].textContent, headings[1].textContent === "Load case" ? cells[1].textContent : undefined, theme);
  };
  if (rows.length > most) {
    draw();
    addEventListener("beforeprint", () => draw(Math.max(most, PRINTED_ROWS)));
    addEventListener("afterprint", () => draw());
  }
}

document.querySelectorAll(".listing").forEach(enliven);
