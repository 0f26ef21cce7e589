"use strict";

// Figures sort by their full value, the highest first; "line 2" comes before "line 10".
const collator = new Intl.Collator("en", { numeric: true });

function sortBy(header) {
  const before = header.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : header.classList.contains("number");
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const body = header.closest("table").tBodies[0];
  const rows = [...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[header.cellIndex]);
    if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent; // empty last
    const order =
      a.dataset.key && b.dataset.key
        ? Number(a.dataset.key) - Number(b.dataset.key) || 0
        : collator.compare(a.textContent, b.textContent);
    return descending ? -order : order;
  });
  body.append(...rows);
}

for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => sortBy(button.parentElement));
}
