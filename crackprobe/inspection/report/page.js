"use strict";
// Sorts and filters the table of welds. The report is complete without it.
const table = document.getElementById("welds");
const find = document.getElementById("find");
const verdict = document.getElementById("verdict");
const titles = [...table.tHead.rows[0].cells];
const rows = [...table.tBodies[0].rows];
const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent).join("\n").toLowerCase());
const collator = new Intl.Collator("en", { numeric: true });

// A cell sorts by its number if it has one, and else by its text. Empty cells come last either way.
function sort(column) {
  const sign = titles[column].ariaSort === "ascending" ? -1 : 1;
  const byNumber = "key" in rows[0].cells[column].dataset;
  const compare = byNumber ? (a, b) => a - b : collator.compare;
  const keyed = rows.map((row) => [byNumber ? row.cells[column].dataset.key : row.cells[column].textContent, row]);
  keyed.sort(([a], [b]) => (a === "") - (b === "") || sign * compare(a, b));
  const body = document.createElement("tbody");
  table.tBodies[0].remove();
  for (const [, row] of keyed) body.append(row);
  table.append(body);
  for (const title of titles) title.ariaSort = null;
  titles[column].ariaSort = sign > 0 ? "ascending" : "descending";
}

// The count is printed too, so that a filtered table cannot be taken for the whole.
function filter() {
  const wanted = find.value.trim().toLowerCase();
  rows.forEach((row, k) => {
    row.hidden = !texts[k].includes(wanted) || (verdict.value !== "" && row.dataset.verdict !== verdict.value);
  });
  const count = rows.filter((row) => !row.hidden).length;
  const note = count < rows.length ? `Filtered: ${count} of ${rows.length} welds are shown.` : "";
  document.getElementById("shown").textContent = note;
}

titles.forEach((title, column) => title.addEventListener("click", () => sort(column)));
for (const event of ["input", "change"]) document.querySelector(".controls").addEventListener(event, filter);
window.addEventListener("pageshow", filter);
