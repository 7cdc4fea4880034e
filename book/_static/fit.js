// Set a formula, an output or a table a little smaller where that saves scrolling. A far wider one still scrolls.
"use strict";

addEventListener("load", async () => {
  const SMALLEST = 0.75, COLUMNS = 60;
  for (const output of document.querySelectorAll("article .cell_output pre")) {
    const longest = Math.max(...output.textContent.split("\n").map((line) => line.length));
    output.style.setProperty("--columns", Math.min(longest, COLUMNS)); // book.css sizes it
  }
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;

  function fit(box) {
    const content = box.querySelector(":scope > :is(mjx-container, table)");
    if (!content) return;
    content.style.zoom = "";
    const scale = box.clientWidth / box.scrollWidth;
    if (scale < 1) content.style.zoom = Math.max(SMALLEST, scale - 0.01);
  }

  // A box changes its width when the screen turns, and when the solution around it opens.
  const widths = new Map();
  const observer = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (widths.get(target) === target.clientWidth) continue;
      widths.set(target, target.clientWidth);
      requestAnimationFrame(() => fit(target));
    }
  });
  const boxes = "article :is(div.math, .pst-scrollable-table-container, .text_html)";
  document.querySelectorAll(boxes).forEach((box) => observer.observe(box));
});
