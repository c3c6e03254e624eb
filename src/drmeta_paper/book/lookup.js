// Puts the paper's places and printed numbers ahead of Sphinx's own hits. lookup.py supplies PAPER.
(() => {
  // One spelling for "Figure 5" and "fig. 5", and one for "A5", "Appendix A.5" and "Proposition 5".
  const place = (text) =>
    text
      .toLowerCase()
      .replace(/\s|\.(?!\d)|(?<=[a-z])\./g, "")
      .replace(/^fig(?=\d)/, "figure")
      .replace(/^(appendixa|proposition)(?=\d$)/, "a");
  const number = (text) => text.trim().replace(/^[−–]/, "-").replace(/\s*%$/, "");
  // Sphinx takes a hit's words as HTML.
  const escaped = (text) => Object.assign(document.createElement("p"), { textContent: text }).innerHTML;

  function hits(query) {
    const typed = number(query);
    // Next best is the same size with another sign or other zeros, as "-0.950" is to ".95".
    const alike = PAPER.numbers.filter(([key]) => typed && Math.abs(number(key)) === Math.abs(typed));
    return new Set([
      ...PAPER.places.filter(([key]) => place(key) === place(query)),
      ...alike.filter(([key]) => number(key) === typed),
      ...alike,
    ]);
  }

  const search = Search._performSearch;
  Search._performSearch = (query, ...terms) => {
    const ours = [...hits(query)].map(([, page, anchor, ...words]) => [page, escaped(words[0]), `#${anchor}`, escaped(words[1]), 100]);
    return [...search(query, ...terms), ...ours.reverse()]; // the last is shown first
  };
})();
