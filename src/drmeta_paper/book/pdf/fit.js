// Runs in the page before printing. Makes everything fit the column, and returns what is still wrong.
async () => {
  await MathJax.startup.promise;
  const all = (selector) => [...document.querySelectorAll(selector)];
  await Promise.all([...document.fonts].map((font) => font.load()));
  const INCH = 96, FIGURE_DPI = 200, LEAST_POINTS = 7;
  const points = (node) => (parseFloat(getComputedStyle(node).fontSize) * 72) / INCH;
  const overflows = (node) =>
    node.scrollWidth > node.clientWidth + 1 || node.offsetWidth > node.parentElement.clientWidth + 1;
  const shrink = (node) => {
    while (overflows(node) && points(node) > LEAST_POINTS) node.style.fontSize = `${points(node) - 0.25}pt`;
  };

  // A line may break after a formula, so the comma that follows one moves into it.
  for (const maths of all("span.math")) {
    const marks = maths.nextSibling?.data?.match(/^[,.;:?)]+/)?.[0];
    if (!marks) continue;
    maths.nextSibling.deleteData(0, marks.length);
    maths.append(marks);
  }
  // A little under their drawn size, at which a figure's labels are as large as the text.
  for (const image of all("figure img[src$='.png']")) image.width = (0.8 * image.naturalWidth * INCH) / FIGURE_DPI;
  // A long table that fits in half the column continues beside itself, under a second copy of its header.
  for (const table of all("table:has(thead):has(tbody tr:nth-child(6))")) {
    table.classList.add("half");
    if (!table.classList.toggle("half", table.offsetWidth < 0.485 * table.parentElement.clientWidth)) continue;
    const rest = table.cloneNode(true), rows = [...table.tBodies[0].rows];
    rest.tBodies[0].replaceChildren(...rows.slice(Math.ceil(rows.length / 2)));
    const pair = Object.assign(document.createElement("div"), { className: "pair" });
    table.replaceWith(pair);
    pair.append(table, rest);
  }
  for (const node of all("table, pre, div.math").filter(overflows)) {
    shrink(node);
    if (overflows(node)) node.classList.add("wrapped");
    if (overflows(node)) node.classList.add("broken");
  }
  // What is no taller than this, in inches, stays on one page.
  for (const [selector, height] of Object.entries({ ".pair": 9, table: 2.2, "pre, .admonition": 1.5, p: 0.7 })) {
    for (const node of all(selector).filter((one) => one.offsetHeight < height * INCH)) node.classList.add("whole");
  }

  const edge = document.body.getBoundingClientRect().right + 2;
  const beyond = (node) => node.getBoundingClientRect().right > edge && !node.closest("mjx-container *");
  const found = {
    "broken maths": all("mjx-merror, .math:not(:has(mjx-container))"),
    "missing image": all("img").filter((image) => !image.naturalWidth),
    "too wide": [...all("table, pre, div.math").filter(overflows), ...all("article *").filter(beyond)].slice(0, 5),
  };
  return Object.entries(found).flatMap(([fault, nodes]) =>
    nodes.map((node) => {
      const text = node.getAttribute("src") ?? node.textContent.replace(/\s+/g, " ").trim().slice(0, 80);
      return `${node.closest("article, nav").id}: ${fault}: ${text}`;
    }),
  );
}
