// Shrinks a formula that is wider than the page, down to a size that can still be read.
function fitFormulas() {
  for (const box of document.querySelectorAll("div.math")) {
    box.style.zoom = "";
    const formula = box.querySelector("mjx-math");
    if (!formula || !box.clientWidth) continue;
    const room = (0.97 * box.clientWidth) / formula.getBoundingClientRect().width;
    if (room < 1) box.style.zoom = Math.max(room, 0.45);
  }
}

window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  fitFormulas();
});
window.addEventListener("resize", fitFormulas);
document.addEventListener("toggle", fitFormulas, true);
