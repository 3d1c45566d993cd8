// Sort and filter all events, but lay out one page of them, so that long campaigns stay quick.
"use strict";
const PAGE = 100;
const element = (id) => document.getElementById(id);
const { columns, rows } = JSON.parse(element("event-data").textContent);
const table = element("events");
const missing = (value) => value === null || value === "";
let page = 0;

function format(value) {
  if (typeof value !== "number" || Number.isInteger(value)) return value ?? "";
  return value >= 1000 ? value.toFixed(0) : value.toPrecision(4);
}

function show(wanted) {
  const query = element("filter").value.trim().toLowerCase();
  const holds = (value) => typeof value === "string" && value.toLowerCase().includes(query);
  const kept = rows.filter((row) => String(row[0]) === query || row.some(holds));
  const last = Math.max(0, Math.ceil(kept.length / PAGE) - 1);
  page = Math.min(Math.max(wanted, 0), last);
  const visible = kept.slice(page * PAGE, (page + 1) * PAGE);
  table.tBodies[0].replaceChildren();
  for (const row of visible) {
    const line = table.tBodies[0].insertRow();
    for (const value of row) line.insertCell().textContent = format(value);
  }
  element("range").textContent = kept.length
    ? `${page * PAGE + 1}–${page * PAGE + visible.length} of ${kept.length}`
    : "No events";
  element("previous").disabled = page === 0;
  element("next").disabled = page === last;
}

function sort(header, column) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  // Empty cells go last in either direction.
  rows.sort(({ [column]: a }, { [column]: b }) => missing(a) - missing(b) || sign * ((a > b) - (a < b)));
  show(0);
}

columns.forEach((name, column) => {
  const header = table.tHead.rows[0].appendChild(document.createElement("th"));
  const button = header.appendChild(document.createElement("button"));
  button.textContent = name;
  button.addEventListener("click", () => sort(header, column));
});
element("filter").addEventListener("input", () => show(0));
element("previous").addEventListener("click", () => show(page - 1));
element("next").addEventListener("click", () => show(page + 1));
show(0);
