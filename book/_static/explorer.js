// Turns the static stand-in of each explorer (see qbook/explore.py) into a plot with a slider.
// Plotly is fetched only by pages that have an explorer; if that fails, the stand-in stays.
(() => {
  const home = document.currentScript.src;
  const INK = "#222", GRID = "#e6e6e6";

  const element = (tag, properties, ...children) => {
    const node = Object.assign(document.createElement(tag), properties);
    node.append(...children);
    return node;
  };
  // Plotly reads a little HTML in its labels.
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

  function trace({ kind, x, y, z, label, color, dash }) {
    const common = { x, y, z, name: plain(label), hoverinfo: z ? "x+y+z" : "x+y+name" };
    if (kind === "bars") return { ...common, type: "bar", marker: { color, opacity: 0.3 } };
    return {
      ...common,
      type: z ? "scatter3d" : "scatter",
      mode: kind === "points" ? "markers" : "lines",
      marker: { color, size: z ? 4 : 8 },
      line: z
        ? { color, width: 4, dash: dash.includes("px") ? "dash" : dash }
        : { color, width: 2, dash, shape: kind === "stairs" ? "hv" : "linear" },
    };
  }

  const axis = ({ label, log, limits }) => ({
    title: { text: plain(label), standoff: 8 },
    type: log ? "log" : "linear",
    dtick: log ? 1 : undefined, // label the powers of ten alone
    range: log ? limits.map(Math.log10) : [...limits],
    exponentformat: "power",
    gridcolor: GRID, linecolor: INK, showline: true, zeroline: false, automargin: true,
  });

  function layout(axes, { title, mark }) {
    const common = {
      font: { color: INK, size: 12, family: getComputedStyle(document.body).fontFamily },
      title: { text: plain(title), font: { size: 13 } },
      showlegend: false, bargap: 0.1, barmode: "overlay",
      uirevision: "kept", // a rotated view survives a move of the slider
    };
    if (axes.z) {
      const scene = {
        xaxis: axis(axes.x), yaxis: axis(axes.y), zaxis: axis(axes.z), aspectmode: "cube",
        camera: { eye: { x: 1.35, y: -1.65, z: 0.7 }, center: { x: 0, y: 0, z: -0.18 } },
      };
      return { ...common, scene, margin: { l: 0, r: 0, t: title ? 30 : 0, b: 0 } };
    }
    const rule = { type: "line", x0: mark, x1: mark, yref: "paper", y0: 0, y1: 1,
                   line: { color: "#808080", width: 1, dash: "dot" } };
    return {
      ...common,
      // Fixed ranges leave a finger free to scroll the page.
      xaxis: { ...axis(axes.x), fixedrange: true },
      yaxis: { ...axis(axes.y), fixedrange: true },
      shapes: mark === null ? [] : [rule],
      margin: { l: 55, r: 12, t: title ? 32 : 10, b: 45 },
    };
  }

  function legendEntry({ kind, label, color, dash }) {
    const pattern = { solid: "none", dash: "7,4", dot: "2,3", dashdot: "7,3,2,3" }[dash] ?? dash;
    const shape = {
      bars: `<rect x="6" width="18" height="10" fill="${color}" opacity="0.3"/>`,
      points: `<circle cx="15" cy="5" r="4" fill="${color}"/>`,
    }[kind] ?? `<path d="M0 5H30" stroke="${color}" stroke-width="2" stroke-dasharray="${pattern}"/>`;
    const entry = element("span", { innerHTML: `<svg width="30" height="10">${shape}</svg>` });
    entry.append(label);
    return entry;
  }

  function activate(root) {
    const figure = JSON.parse(root.querySelector("script").textContent);
    const solid = figure.axes.some((axes) => axes.z);
    if (solid && !document.createElement("canvas").getContext("webgl")) return;

    const plots = figure.axes.map((axes) => element("div", { className: axes.z ? "solid" : "" }));
    const panels = element("div", { className: "explorer-panels", role: "img" }, ...plots);
    panels.ariaLabel = root.querySelector("img").alt;
    const legend = element("div", { className: "explorer-legend" });
    const slider = element("input", { type: "range", min: 0, max: figure.values.length - 1 });
    slider.value = figure.start;
    const reading = element("output");
    reading.style.minWidth = `${Math.max(...figure.values.map((value) => value.length))}ch`;
    root.append(panels, legend, element("label", {}, figure.label, slider, reading));
    root.classList.add("live");

    const draw = () => {
      const frame = figure.frames[slider.value];
      reading.textContent = slider.ariaValueText = figure.values[slider.value];
      const labelled = frame.flatMap((panel) => panel.traces).filter((t) => t.label);
      legend.replaceChildren(...[...new Map(labelled.map((t) => [t.label, t])).values()].map(legendEntry));
      frame.forEach((panel, i) =>
        Plotly.react(plots[i], panel.traces.map(trace), layout(figure.axes[i], panel),
                     { displayModeBar: false, scrollZoom: false, typesetMath: false }));
    };
    slider.addEventListener("input", draw);
    draw();
    // The width changes with the window, the sidebar, and the opening of a folded solution.
    new ResizeObserver(() => panels.offsetWidth && plots.forEach((plot) => Plotly.Plots.resize(plot)))
      .observe(panels);
  }

  document.addEventListener("DOMContentLoaded", () => {
    const explorers = document.querySelectorAll(".explorer");
    const start = () => explorers.forEach(activate);
    if (!explorers.length) return;
    if (window.Plotly) return start();
    window.PlotlyConfig = { MathJaxConfig: "local" };
    document.head.append(element("script", { src: new URL("plotly.min.js", home), onload: start }));
  });
})();
