"use strict";
const PAGE = 200;
const element = (id) => document.getElementById(id);
const headings = [...document.querySelectorAll("th")];
const families = JSON.parse(element("families").textContent).map(([link, reason, ...values]) => ({ link, reason, values }));
const collator = new Intl.Collator("en", { numeric: true });
const formats = headings.map(({ dataset: { decimals } }) =>
  decimals && new Intl.NumberFormat("en", { minimumFractionDigits: +decimals, maximumFractionDigits: +decimals }));
let matching = families;
let first = 0;

function addRow(body, { link, reason, values: [name, status, ...figures] }) {
  const row = body.insertRow();
  const addCell = (text) => Object.assign(row.insertCell(), { textContent: text });
  row.className = status.replace(" ", "-");
  if (link) addCell("").append(Object.assign(document.createElement("a"), { href: link, textContent: name }));
  else addCell(name);
  addCell(status);
  if (status === "failed") Object.assign(addCell(reason), { colSpan: figures.length, className: "reason" });
  else figures.forEach((value, k) => addCell(value === null ? "" : formats[k + 2].format(value)));
}

function show(start) {
  first = start;
  const page = matching.slice(first, first + PAGE);
  const body = document.querySelector("tbody");
  body.replaceChildren();
  page.forEach((family) => addRow(body, family));
  const [from, to, all] = [first + 1, first + page.length, matching.length].map((n) => n.toLocaleString("en"));
  element("shown").textContent = page.length ? `${from}–${to} of ${all}` : "No family matches";
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE >= matching.length;
  element("previous").hidden = element("next").hidden = families.length <= PAGE;
}

function filter() {
  const wanted = element("search").value.trim().toLowerCase();
  matching = families.filter(({ reason, values }) => `${values[0]} ${values[1]} ${reason}`.toLowerCase().includes(wanted));
  show(0);
}

function sortBy(column) {
  const sign = headings[column].getAttribute("aria-sort") === "ascending" ? -1 : 1;
  headings.forEach((heading) => heading.removeAttribute("aria-sort"));
  headings[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  families.sort((one, other) => {
    const [a, b] = [one.values[column], other.values[column]];
    if (a === null || b === null) return (a === null) - (b === null); // Blanks go last in both directions.
    return sign * (formats[column] ? a - b : collator.compare(a, b));
  });
  filter();
}

headings.forEach((heading, column) => heading.addEventListener("click", () => sortBy(column)));
element("search").addEventListener("input", filter);
element("previous").addEventListener("click", () => show(first - PAGE));
element("next").addEventListener("click", () => show(first + PAGE));
show(0);
