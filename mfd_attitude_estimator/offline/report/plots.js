"use strict";
// The plots over time. They share one time axis.

const data = JSON.parse(document.getElementById("data").textContent);
const unpacked = (text) =>
  new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const curves = Object.fromEntries(
  Object.entries(data.curves).map(([name, [x, y]]) => [name, { x: unpacked(x), y: unpacked(y) }]));
const [RED, GREEN, BLUE, AMBER, GREY] = ["#d55e00", "#009e73", "#0072b2", "#e69f00", "#6b7684"];
const MARGIN = { l: 110, r: 8, t: 24, b: 24 };
const endS = Math.max(curves.roll_low.x.at(-1), 1e-3);
const panels = [];
let cursorS = 0;

const sorted = (values) => values.filter(Number.isFinite).sort();
const median = (name) => ((values) => values[values.length >> 1])(sorted(curves[name].y));

function line(curve, name, color, more = {}) {
  const style = { mode: "lines", line: { color, width: 1.2 }, hovertemplate: "%{y:.4~g}" };
  return curves[curve] && { ...curves[curve], name, ...style, ...more };
}

function panel(id, title, traces, yaxis = {}, height = 170) {
  traces = traces.filter(Boolean);
  if (!traces.length) return;
  const add = (parent, tag, fields) =>
    parent.appendChild(Object.assign(document.createElement(tag), fields));
  add(document.getElementById("plots"), "h2", { textContent: title });
  const frame = add(document.getElementById("plots"), "div", { className: "panel" });
  const plot = add(frame, "div", { id });
  const cursor = add(frame, "div", { className: "cursor" });
  Object.assign(cursor.style, { top: `${MARGIN.t}px`, bottom: `${MARGIN.b}px` });
  plot.style.height = `${height}px`;
  const layout = {
    margin: { ...MARGIN, autoexpand: false },
    hovermode: "x unified",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { range: [0, endS], ticksuffix: " s", zeroline: false, exponentformat: "none" },
    yaxis: { zeroline: false, exponentformat: "none", ...yaxis },
  };
  const config = { responsive: true, displayModeBar: false, doubleClick: "reset", showTips: false };
  Plotly.newPlot(plot, traces, layout, config);
  panels.push({ plot, cursor });
  plot.on("plotly_relayout", () => follow(plot));
  plot.on("plotly_click", (event) => seek(event.points[0].x));
}

function follow(leader) {
  const range = [...leader.layout.xaxis.range];
  for (const { plot } of panels) {
    if (String(plot.layout.xaxis.range) !== String(range)) {
      Plotly.update(plot, {}, { "xaxis.range": [...range] });
    }
  }
  placeCursors(cursorS);
}

function placeCursors(seconds) {
  cursorS = seconds;
  for (const { plot, cursor } of panels) {
    const [from, to] = plot.layout.xaxis.range;
    const share = (seconds - from) / (to - from);
    cursor.hidden = share < 0 || share > 1;
    cursor.style.left = `calc(${MARGIN.l}px + ${share} * (100% - ${MARGIN.l + MARGIN.r}px))`;
  }
}

function anglePanel(angle, title, color) {
  // The first, wide bounds would flatten the curve, so the range follows the usual ones.
  const values = sorted(curves[angle].y);
  const pad = 1.3 * median(`${angle}_bound`) + 0.05 * (values.at(-1) - values[0]);
  const edge = { line: { width: 0 }, hoverinfo: "skip", hovertemplate: "", legendgroup: "band" };
  panel(angle, `${title} (deg)`, [
    line(`${angle}_low`, "", color, { ...edge, showlegend: false }),
    line(`${angle}_high`, "95% band", color, { ...edge, fill: "tonexty", fillcolor: `${color}38` }),
    line(`${angle}_logged`, "the log's own", GREY),
    line(angle, "estimate", color),
  ], { range: [values[0] - pad, values.at(-1) + pad] }, 200);
}

function stretches(flag, name, color, row) {
  const { x: times, y: raised } = curves[flag];
  const [x, y] = [[], []];
  for (let first = 0; first < times.length; first++) {
    if (!raised[first]) continue;
    let last = first;
    while (raised[last + 1]) last++;
    x.push(times[first], times[last], times[last], times[first], times[first], null);
    y.push(row - 0.3, row - 0.3, row + 0.3, row + 0.3, row - 0.3, null);
    first = last;
  }
  const style = { mode: "lines", fill: "toself", fillcolor: color, line: { color, width: 1 } };
  return { x: x.length ? x : [0], y, name, ...style, showlegend: false, hoverinfo: "skip" };
}

function flagPanel() {
  const flags = [
    ["rest", "at rest", GREEN],
    ["accelerating", "accelerating", BLUE],
    ["mag_disturbed", "field rejected", AMBER],
    ["skipped", "sample skipped", RED],
    ["recovering", "recovering", GREY],
  ];
  panel("flags", "Disturbances and rejected stretches", flags.map((f, i) => stretches(...f, i)), {
    range: [flags.length - 0.5, -0.5], fixedrange: true,
    tickvals: flags.map((_, row) => row), ticktext: flags.map(([, name]) => name),
  }, 150);
}

anglePanel("roll", "Roll", RED);
anglePanel("pitch", "Pitch", GREEN);
anglePanel("yaw", "Yaw", BLUE);
flagPanel();
panel("error", "Error against the log's own orientation (deg)", [
  line("heading_error", "heading, less its mean", BLUE), line("tilt_error", "tilt", RED),
]);
panel("bounds", "Half-width of the 95% bands (deg)", [
  line("roll_bound", "roll", RED), line("pitch_bound", "pitch", GREEN), line("yaw_bound", "yaw", BLUE),
], { type: "log", dtick: 1 });
panel("bias", "Gyro bias (deg/s)", [
  line("bias_x", "x", RED), line("bias_y", "y", GREEN), line("bias_z", "z", BLUE),
]);
panel("gyro", "Rate of turn (deg/s)", [line("gyro", "norm", GREY)], {}, 130);
panel("accel", "Acceleration (m/s²)", [line("accel", "norm", GREY)], {}, 130);
if (curves.field) {
  const inTesla = median("field") < 5e-3;
  if (inTesla) curves.field.y = curves.field.y.map((tesla) => tesla * 1e6);
  const title = `Magnetic field${inTesla ? " (µT)" : ""}`;
  panel("field", title, [line("field", "norm", GREY)], {}, 130);
}
