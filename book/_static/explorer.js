// The kappa slider. It only draws: book/explorer.ipynb computes every number at build time.
"use strict";

(() => {
  const WIDTH = 330;
  const HEIGHT = 240;
  const MARGIN = { left: 58, right: 12, top: 10, bottom: 40 };

  const scale = (low, high, from, to) => (v) => from + ((v - low) / (high - low)) * (to - from);
  const signed = (text) => text.replace("-", "−");
  const percent = (weight) => `${Math.round(100 * weight)}%`;

  function ticks(low, high) {
    const rough = (high - low) / 5;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const values = [];
    for (let i = Math.ceil(low / step - 1e-9); i * step <= high + 1e-9; i++) {
      values.push(Number((i * step).toFixed(10)));
    }
    return values;
  }

  const svg = (label, content) =>
    `<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${label}">${content}</svg>`;

  // Axes with a grid. `draw` gets functions that turn data into marks.
  function chart({ label, xRange, yRange, xName, yName }, draw) {
    const [left, right] = [MARGIN.left, WIDTH - MARGIN.right];
    const [top, bottom] = [MARGIN.top, HEIGHT - MARGIN.bottom];
    const x = scale(...xRange, left, right);
    const y = scale(...yRange, bottom, top);
    const points = (xs, ys) => xs.map((v, i) => `${x(v).toFixed(1)},${y(ys[i]).toFixed(1)}`);
    const axes = [
      ...ticks(...xRange).map(
        (v) => `<path class="grid" d="M${x(v)} ${top}V${bottom}"/>
          <text x="${x(v)}" y="${bottom + 16}" text-anchor="middle">${v}</text>`,
      ),
      ...ticks(...yRange).map(
        (v) => `<path class="grid" d="M${left} ${y(v)}H${right}"/>
          <text x="${left - 5}" y="${y(v) + 4}" text-anchor="end">${signed(`${v}`)}</text>`,
      ),
      `<text x="${(left + right) / 2}" y="${HEIGHT - 5}" text-anchor="middle">${xName}</text>`,
      `<text transform="translate(11 ${(top + bottom) / 2}) rotate(-90)"
        text-anchor="middle">${yName}</text>`,
    ];
    const marks = draw({
      line: (xs, ys, kind) => `<polyline class="${kind}" points="${points(xs, ys).join(" ")}"/>`,
      band: (xs, lows, highs, kind = "band") =>
        `<polygon class="${kind}"
          points="${[...points(xs, lows), ...points(xs, highs).reverse()].join(" ")}"/>`,
      rug: (xs) => xs.map((v) => `<path class="rug" d="M${x(v)} ${bottom}v-8"/>`).join(""),
      dot: (u, v) => `<circle class="dot" cx="${x(u)}" cy="${y(v)}" r="5"/>`,
    });
    return svg(label, [...axes, ...marks].join(""));
  }

  const utilityChart = (data, frame) =>
    chart(
      {
        label: "The envelope of the set, with the reference and the worst utility",
        xRange: [data.t[0], data.t.at(-1)],
        yRange: [0, 1],
        xName: "outcome t",
        yName: "utility u(t)",
      },
      ({ band, line, rug }) => [
        band(data.coarse, frame.lowest, frame.highest),
        line(data.t, data.reference, "reference"),
        line(data.t, frame.worst, "worst"),
        rug(frame.outcomes),
      ],
    );

  // The reference's slope at any t, read off the grid by a straight line.
  function referenceSlope(data, t) {
    const i = Math.max(1, data.t.findIndex((point) => point >= t));
    return scale(data.t[i - 1], data.t[i], data.referenceSlope[i - 1], data.referenceSlope[i])(t);
  }

  // The worst slope is drawn in pieces: joined up, a short steep stretch would look like a glitch.
  function slopeChart(data, frame) {
    const edge = (ts, rho) => ts.map((t) => rho * referenceSlope(data, t));
    const ends = [data.t[0], ...frame.steep.flat(), data.t.at(-1)];
    const stretches = ends.slice(1).map((end, i) => ({
      ts: [ends[i], ...data.t.filter((t) => ends[i] < t && t < end), end],
      steep: i % 2 === 1,
    }));
    return chart(
      {
        label: "The slope of the worst utility, at the top of its band in some strips and else at the bottom",
        xRange: [data.t[0], data.t.at(-1)],
        yRange: [0, 1.04 * data.frames.at(-1).rho2 * Math.max(...data.referenceSlope)],
        xName: "outcome t",
        yName: "slope u′(t)",
      },
      ({ band, line, rug }) => [
        ...stretches.map(({ ts, steep }) =>
          band(ts, edge(ts, frame.rho1), edge(ts, frame.rho2), steep ? "steep" : "band"),
        ),
        line(data.t, data.referenceSlope, "reference"),
        ...stretches.map(({ ts, steep }) => line(ts, edge(ts, steep ? frame.rho2 : frame.rho1), "worst")),
        rug(frame.outcomes),
      ],
    );
  }

  function weightChart(data, frame) {
    const [left, row] = [125, (HEIGHT - 20) / data.assets.length];
    const length = scale(0, 1, 0, WIDTH - left - 10);
    const bars = data.assets.map((asset, i) => {
      const [y, weight] = [10 + i * row, frame.weights[i]];
      return `<text x="${left - 6}" y="${y + row / 2 + 4}" text-anchor="end">${asset}</text>
        <rect class="bar" x="${left}" y="${y + 4}" width="${length(weight)}" height="${row - 8}"/>
        <text x="${left + length(weight) + 5}" y="${y + row / 2 + 4}">${percent(weight)}</text>`;
    });
    const label = data.assets.map((asset, i) => `${asset} ${percent(frame.weights[i])}`);
    return svg(label.join(", "), `<path class="grid" d="M${left} 10V${HEIGHT - 10}"/>${bars.join("")}`);
  }

  function costChart(data, frame) {
    const kappas = data.frames.map((each) => each.kappa);
    const cost = (each) => data.frames[0].value - each.value;
    const costs = data.frames.map(cost);
    return chart(
      {
        label: "The cost of doubt, which rises with kappa ever more slowly",
        xRange: [kappas[0] - 0.02, kappas.at(-1) + 0.02],
        yRange: [0, 1.05 * Math.max(...costs)],
        xName: "width of the band κ",
        yName: "guarantee lost",
      },
      ({ line, dot }) => [line(kappas, costs, "cost"), dot(frame.kappa, cost(frame))],
    );
  }

  const PANELS = {
    "The set and the worst utility": utilityChart,
    "Their slopes": slopeChart,
    "The robust portfolio": weightChart,
    "The cost of doubt": costChart,
  };

  function start(root) {
    const data = JSON.parse(root.dataset.explorer);
    const last = data.frames.length - 1;
    root.innerHTML = `
      <div class="explorer-controls">
        <label for="explorer-kappa">κ = <output id="explorer-kappa-value"></output></label>
        <input id="explorer-kappa" type="range" min="0" max="${last}" value="${last}">
      </div>
      <p class="explorer-readout" aria-live="polite"></p>
      <ul class="explorer-key">
        <li class="band">what the set allows</li><li class="reference">reference</li>
        <li class="worst">worst utility</li><li class="steep">where it is steepest</li>
        <li class="rug">outcomes</li>
      </ul>
      <div class="explorer-panels"></div>`;
    const slider = root.querySelector("input");

    function update() {
      const frame = data.frames[slider.value];
      slider.setAttribute("aria-valuetext", frame.kappa.toFixed(2));
      root.querySelector("output").textContent = frame.kappa.toFixed(2);
      root.querySelector(".explorer-readout").innerHTML = `
        Slopes from ${frame.rho1} to ${frame.rho2} times the reference's.
        This portfolio guarantees <strong>${frame.value.toFixed(5)}</strong>,
        and none guarantees more than ${frame.bound.toFixed(5)}.`;
      root.querySelector(".explorer-panels").innerHTML = Object.entries(PANELS)
        .map(([title, panel]) => `<div><strong>${title}</strong>${panel(data, frame)}</div>`)
        .join("");
    }
    slider.addEventListener("input", update);
    update();
  }

  document.addEventListener("DOMContentLoaded", () =>
    document.querySelectorAll("[data-explorer]").forEach(start),
  );
})();
