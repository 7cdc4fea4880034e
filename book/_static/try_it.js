// The interview on the page. It only draws: book/try_it.ipynb solves every path at build time.
"use strict";

(() => {
  const [WIDTH, HEIGHT] = [330, 290];
  const [LEFT, RIGHT, TOP, BOTTOM] = [52, WIDTH - 18, 8, HEIGHT - 40];
  const LEVELS = [-400, -100, -10, -1, 0, 1, 2]; // The picture runs from the first to the last.

  const scale = (low, high, from, to) => (v) => from + ((v - low) / (high - low)) * (to - from);
  // Losses can hurt hundreds of times more than gains please, so the scale is logarithmic below −1.
  const height = (u) => (u < -1 ? -1 - Math.log10(-u) : u);
  const signed = (v) => v.toLocaleString("en-US", { signDisplay: "exceptZero" }).replace("-", "−");

  const LAYOUT = `
    <div class="try-card">
      <p class="try-prompt" aria-live="polite" aria-atomic="true"></p>
      <div class="try-options">
        <button type="button" data-reply="1"><kbd>1</kbd><span></span></button>
        <button type="button" data-reply="2"><kbd>2</kbd><span></span></button>
      </div>
      <div class="try-actions">
        <button type="button" class="try-download">Download me.json</button>
        <button type="button" class="try-back">Back</button>
        <button type="button" class="try-restart">Start again</button>
      </div>
    </div>
    <div class="try-readout" aria-live="polite"><p class="try-worth"></p><p class="try-note"></p></div>
    <div class="try-panels">
      <div><strong>Your portfolio</strong><table class="try-weights"></table></div>
      <div>
        <strong>The utilities that could be yours</strong>
        <div class="try-set"></div>
        <p class="try-key"><span class="left">still possible</span>
          <span class="cut">possible until your last answer</span></p>
        <p class="try-loss"></p>
      </div>
    </div>`;

  function setChart(data, node, before) {
    const x = scale(data.gains[0], data.gains.at(-1), LEFT, RIGHT);
    const y = (u) => scale(height(LEVELS[0]), LEVELS.at(-1), BOTTOM, TOP)(height(u));
    const edge = (values) => values.map((v, i) => `${x(data.gains[i]).toFixed(1)},${y(v).toFixed(1)}`);
    const region = ({ lowest, highest }, kind) =>
      `<polygon class="${kind}" points="${[...edge(lowest), ...edge(highest).reverse()].join(" ")}"/>`;
    const columns = data.gains.filter((gain) => gain % 1000 === 0).map(
      (gain) => `<path class="grid" d="M${x(gain)} ${TOP}V${BOTTOM}"/>
        <text x="${x(gain)}" y="${BOTTOM + 16}" text-anchor="middle">${signed(gain)}</text>`,
    );
    const rows = LEVELS.slice(1).map(
      (level) => `<path class="grid" d="M${LEFT} ${y(level)}H${RIGHT}"/>
        <text x="${LEFT - 6}" y="${y(level) + 4}" text-anchor="end">${`${level}`.replace("-", "−")}</text>`,
    );
    return `<svg viewBox="0 0 ${WIDTH + 6} ${HEIGHT}" role="img"
        aria-label="The region of the utilities that fit your answers and the assumptions.">
      <clipPath id="try-frame">
        <rect x="${LEFT}" y="${TOP}" width="${RIGHT - LEFT}" height="${BOTTOM - TOP}"/></clipPath>
      <g clip-path="url(#try-frame)">${before ? region(before, "cut") : ""}${region(node, "left")}</g>
      ${[...columns, ...rows].join("")}
      ${data.pins.map((gain, level) => `<circle cx="${x(gain)}" cy="${y(level)}" r="3.5"/>`).join("")}
      <text x="${(LEFT + RIGHT) / 2}" y="${HEIGHT - 5}" text-anchor="middle">gain or loss</text>
      <text transform="translate(12 ${(TOP + BOTTOM) / 2}) rotate(-90)" text-anchor="middle">utility (compressed below −1)</text>
    </svg>`;
  }

  // A path is the replies so far, such as "121". Each node holds the answer that led to it.
  function download(data, path) {
    const answers = [...path].map((_, i) => data.tree[path.slice(0, i + 1)].answer);
    const file = { ...data.blank, ...data.tree[path].shape, answers };
    const link = document.createElement("a");
    link.href = URL.createObjectURL(
      new Blob([`${JSON.stringify(file, (_, value) => value ?? undefined, 2)}\n`], { type: "application/json" }),
    );
    link.download = "me.json";
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }

  function start(root) {
    const data = JSON.parse(root.dataset.tryIt);
    root.innerHTML = LAYOUT;
    const part = (name) => root.querySelector(`.try-${name}`);
    const options = [...part("options").children];
    const rows = data.assets.map((asset) => {
      const row = part("weights").insertRow();
      row.innerHTML = `<th scope="row"></th><td><div class="bar"></div></td><td></td>`;
      row.cells[0].textContent = asset;
      return row;
    });
    let path = "";

    function show(next) {
      const focused = document.activeElement;
      path = next;
      const node = data.tree[path];
      part("prompt").textContent = node.options
        ? `Question ${path.length + 1} of ${data.questions}. Which would you rather do?`
        : "That was the last question. Keep your answers, or go back and change one.";
      if (node.options) {
        options.forEach((button, i) => (button.lastChild.textContent = node.options[i]));
        // The focus stays on its button, so a screen reader needs to be told the new offers.
        part("prompt").insertAdjacentHTML("beforeend", `<span class="visually-hidden"></span>`);
        part("prompt").lastChild.textContent = ` 1: ${node.options[0]}. 2: ${node.options[1]}.`;
      }
      part("options").hidden = !node.options;
      part("download").hidden = Boolean(node.options);
      part("back").disabled = part("restart").disabled = !path;
      if (root.contains(focused) && (focused.disabled || !focused.offsetParent)) {
        (node.options ? options[0] : part("download")).focus({ preventScroll: true });
      }

      part("worth").innerHTML = node.estimate
        ? `Cautious estimate: allowing for luck, this portfolio should be worth at least
          <strong>${node.estimate}</strong> for sure to you. That is meant to hold 9 times in 10.
          On the table alone it is proved to be worth at least ${node.guarantee}.`
        : `On the table alone, this portfolio is worth at least <strong>${node.guarantee}</strong>
          for sure to you.`;
      part("note").textContent = node.note;
      rows.forEach((row, i) => {
        row.querySelector(".bar").style.width = `${100 * node.weights[i]}%`;
        row.cells[2].textContent = `${(100 * node.weights[i]).toFixed(1)}%`;
      });
      // Round outwards, so that the range stays true.
      const loss = data.gains.indexOf(-1000);
      const [least, most] = [Math.floor(-10 * node.highest[loss]) / 10, Math.ceil(-10 * node.lowest[loss]) / 10];
      part("loss").textContent =
        `To these utilities, losing 1,000 hurts ${least} to ${most} times as much as gaining 2,000 pleases.`;
      part("set").innerHTML = setChart(data, node, path && data.tree[path.slice(0, -1)]);
    }

    const reply = (key) => path + key in data.tree && show(path + key);
    options.forEach((button) => button.addEventListener("click", () => reply(button.dataset.reply)));
    part("back").addEventListener("click", () => show(path.slice(0, -1)));
    part("restart").addEventListener("click", () => show(""));
    part("download").addEventListener("click", () => download(data, path));
    root.addEventListener("keydown", (event) => {
      const plain = !(event.ctrlKey || event.altKey || event.metaKey || event.repeat);
      if (plain && ["1", "2"].includes(event.key)) reply(event.key);
    });
    show("");
  }

  document.addEventListener("DOMContentLoaded", () =>
    document.querySelectorAll("[data-try-it]").forEach(start),
  );
})();
