// The build draws every state of an interactive figure. This shows the one that the controls name.
document.addEventListener("DOMContentLoaded", () => {
  for (const figure of document.querySelectorAll("figure.interactive")) {
    const fields = [...figure.querySelectorAll("[data-words]")];
    const show = () => {
      for (const field of fields) {
        const words = field.dataset.words.split("|")[field.value];
        field.previousElementSibling.textContent = words;
        if (field.type === "range") field.setAttribute("aria-valuetext", words);
      }
      const state = figure.querySelector(`template[data-at="${fields.map((field) => field.value)}"]`);
      figure.querySelector(".view").replaceChildren(state.content.cloneNode(true));
    };
    figure.addEventListener("input", show);
    show();
  }
});
