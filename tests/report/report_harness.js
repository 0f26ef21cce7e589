// Opens each of `pages` in a frame of each of `widths`, and writes what it finds into the body.

function clicks(table, column) {
  const header = table.tHead.rows[0].cells[column];
  const button = header.querySelector("button");
  return [1, 2].map(() => {
    button.click();
    const cells = [...table.tBodies[0].rows].map((row) => row.cells[column].textContent);
    return [header.getAttribute("aria-sort"), ...cells];
  });
}

function survey(page) {
  const all = (selector) => [...page.querySelectorAll(selector)];
  const isInside = (box) => box.width > 0 && box.right <= page.documentElement.clientWidth;
  const takesFocus = (element) => (element.focus(), page.activeElement === element);
  const table = page.querySelector("table");
  return {
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    styled: page.defaultView.getComputedStyle(table.parentElement).overflowX === "auto",
    titles: [page.title, page.querySelector("h1").textContent],
    cells: [...new Set(all("td").map((cell) => cell.textContent))],
    injected: all("b").length + all("script").length - 1,
    pictures: all("img").map((img) => img.naturalWidth > 0 && isInside(img.getBoundingClientRect())),
    keyboard: all("th button").every((button) => button.tabIndex === 0) && takesFocus(all("th button")[0]),
    sorted: [0, 1].map((column) => clicks(table, column)),
  };
}

const frames = widths.flatMap((width) =>
  Object.entries(pages).map(([name, srcdoc]) => {
    const frame = Object.assign(document.createElement("iframe"), { name, width, height: 800, srcdoc });
    return document.body.appendChild(frame);
  }),
);

addEventListener("load", () => {
  const found = frames.map((frame) => [`${frame.name} ${frame.width}`, survey(frame.contentDocument)]);
  document.body.textContent = encodeURIComponent(JSON.stringify(Object.fromEntries(found)));
  console.log("surveyed");
});
