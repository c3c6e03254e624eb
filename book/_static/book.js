// What the style sheet cannot do alone: fit each table to the column, and let a figure open at full size.
document.addEventListener("DOMContentLoaded", () => {
  const VERDICT = /^(verdict|how it fares|meets target)$/i;
  const tables = [...document.querySelectorAll("article table")];
  const frame = (table) => table.closest(".result-table, .pst-scrollable-table-container, .output") ?? table.parentElement;
  const overflows = (box) => box.scrollWidth > box.clientWidth;
  let arriving = true;
  for (const act of ["pointerdown", "wheel", "keydown"]) addEventListener(act, () => (arriving = false));

  // Each remedy goes only to the tables that the one before left too wide.
  function fit() {
    const remedies = ["tight", "wrapped", "scrolls"];
    let boxes = tables.map(frame);
    for (const box of boxes) box.classList.remove(...remedies);
    for (const remedy of remedies) {
      boxes = boxes.filter(overflows);
      for (const box of boxes) box.classList.add(remedy);
    }
    // The remedies move the row that a search led to. Bring its printed number and ours back into view.
    const row = arriving && document.querySelector("tr:target");
    const printed = row && [...row.closest("table").rows[0].cells].findIndex((cell) => cell.textContent === "Printed");
    if (row) row.cells[printed]?.scrollIntoView({ block: "center", inline: "start", behavior: "instant" });
  }
  // A table changes size with the window, when its maths is typeset, and when its dropdown opens.
  const sizes = new ResizeObserver(() => requestAnimationFrame(fit));

  for (const table of tables) {
    sizes.observe(table);
    sizes.observe(frame(table));
    const headings = [...(table.tHead?.rows[0].cells ?? [])];
    const column = headings.findIndex((heading) => VERDICT.test(heading.textContent.trim()));
    if (column > 0) for (const row of table.rows) row.cells[column]?.classList.add("verdict");
  }

  for (const image of document.querySelectorAll("article img:not(a img)")) {
    const link = Object.assign(document.createElement("a"), { href: image.src, title: "Open at full size", className: "full-size" });
    image.replaceWith(link);
    link.append(image);
  }
});
