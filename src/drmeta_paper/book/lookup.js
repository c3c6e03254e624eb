// Puts the paper's places and printed numbers ahead of Sphinx's own hits. lookup.py supplies PAPER.
(() => {
  // One spelling for "Figure 5" and "fig. 5", and one for "A5", "Appendix A.5" and "Proposition 5".
  const place = (text) =>
    text
      .toLowerCase()
      .replace(/\s|\.(?!\d)|(?<=[a-z])\./g, "")
      .replace(/^fig(?=\d)/, "figure")
      .replace(/^(appendixa|proposition)(?=\d$)/, "a");
  const spelt = (text) => text.replace(/[−–]/, "-").replace(/[,\s]/g, "");
  // Sphinx takes a hit's words as HTML.
  const escaped = (text) => Object.assign(document.createElement("p"), { textContent: text }).innerHTML;

  // The rows with this number, ranked as `printing` ranks them for trace, and each row once.
  function rows(typed) {
    const likeness = ([key]) => {
      const [one, other] = [typed, spelt(key)].map(parseFloat);
      const equal = one === other && typed.endsWith("%") === key.endsWith("%");
      return (Math.abs(one) === Math.abs(other)) + equal + (typed === spelt(key));
    };
    const alike = PAPER.numbers.filter(likeness).sort((one, other) => likeness(other) - likeness(one));
    return alike.filter((hit) => hit === alike.find((other) => other[2] === hit[2]));
  }

  const search = Search._performSearch;
  Search._performSearch = (query, ...terms) => {
    const places = PAPER.places.filter(([key]) => place(key) === place(query));
    const pasted = query.replace(/^\s*(table|section|fig\w*\.?|appendix|proposition)\s*\S+/i, "").trim().match(`^${PAPER.pasted}$`);
    const ends = pasted ? [1, 3].filter((n) => pasted[n]).map((n) => spelt(pasted[n] + (pasted[n + 1] ?? ""))) : [];
    const ours = [...places, ...ends.flatMap(rows)];
    const miss = ["", "entries", "every-printed-number", "Every printed number", `${ends.join(" to ")} is not among the paper's results or inputs. This page lists them all.`];
    const shown = ([, page, anchor, title, words]) => [page, escaped(title), `#${anchor}`, escaped(words), 100];
    const last = pasted && !ours.length ? [shown(miss)] : [];
    return [...last, ...search(query, ...terms), ...ours.map(shown).reverse()]; // shown in reverse
  };
})();
