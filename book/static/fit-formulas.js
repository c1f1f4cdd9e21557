// Shrinks a formula that is wider than the page, down to a size that can still be read.
function fitFormulas() {
  for (const box of document.querySelectorAll("div.math, blockquote span.math")) {
    if (!(box instanceof HTMLElement)) continue;
    box.style.zoom = "";
    const formula = box.querySelector("mjx-math");
    const width = (box.closest("p") ?? box).clientWidth;
    if (!formula || !width) continue;
    const room = (0.97 * width) / formula.getBoundingClientRect().width;
    if (room < 1) box.style.zoom = String(Math.max(room, 0.45));
  }
}

window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  fitFormulas();
});
window.addEventListener("resize", fitFormulas);
document.addEventListener("toggle", fitFormulas, true);
