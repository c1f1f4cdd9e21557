// The switch that shows a chapter's code, and figures that go to their own size when tapped.
document.addEventListener("DOMContentLoaded", () => {
  const choice = document.querySelector(".code-switch input");
  if (!(choice instanceof HTMLInputElement)) return;
  // A rule with :has() would do this without a script, but would slow every move of a slider.
  const show = () => choice.closest("article")?.classList.toggle("with-code", choice.checked);
  choice.addEventListener("change", show);
  window.addEventListener("pageshow", show);
  for (const image of document.querySelectorAll(".cell_output img")) {
    image.addEventListener("click", () => image.classList.toggle("enlarged"));
  }
});
