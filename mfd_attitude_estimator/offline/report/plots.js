// The plots over time. Plotly only draws them: controls.js handles all input.

const MARGIN = { l: 88, r: 14, t: 8, b: 22 };
const [GREY, GAP_COLOR, ALARM] = ["#566170", "#e3e6ea", "#c62828"];
const REJECTED_COLORS = ["#b07800", "#8e44ad", "#00838f", "#795548"];
const findingButtons = [...document.querySelectorAll("#findings [data-t]")];
const BRIEF = 0.03; // of the time in view: a bound that is wide for less does not set the axis
const panels = [];

function added(parent, tag, fields = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), fields));
}

function trace(pieces, style) {
  const [x, y] = [[], []];
  for (const piece of pieces) {
    // A lone sample becomes a dot.
    const dot = piece.length === 1 ? [[piece[0][0] + 1e-4 * (state.to - state.from), piece[0][1]]] : [];
    for (const point of [...piece, ...dot, [null, null]]) {
      x.push(point[0]);
      y.push(point[1]);
    }
  }
  return { x, y, mode: "lines", ...style };
}

const lineOf = (pieces, { name, color }, more) =>
  trace(pieces, { name, line: { color, width: 1.4, ...more } });

// The area between two functions of a piece's points.
function areaOf(pieces, low, high, name, fillcolor) {
  const outlines = pieces.map((piece) =>
    [...piece.map((p) => [p[0], high(p)]), ...piece.map((p) => [p[0], low(p)]).reverse()]);
  return trace(outlines, { name, fill: "toself", fillcolor, line: { width: 0 } });
}

function extentOf(values, leastSpan) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const pad = Math.max(0.06 * (high - low), (leastSpan - high + low) / 2, 1e-4 * Math.abs(high));
  return [low - pad, high + pad];
}

// Each kind of panel makes its traces and its y axis from the curves in view.

function linearPlot(panel, shown) {
  const range = extentOf(shown.flatMap(({ pieces }) => pieces.flat().map((p) => p[1])), 1e-3);
  const traces = shown.map(({ curve, pieces }) => lineOf(pieces, curve));
  if (panel.peak && state.from <= panel.peak[1] && panel.peak[1] <= state.to) {
    const marker = { color: GREY, size: 9, symbol: "circle-open" };
    traces.push({ x: [panel.peak[1]], y: [panel.peak[0]], name: "peak", mode: "markers", marker });
  }
  return [traces, { range }];
}

function logPlot(panel, shown) {
  const values = shown.flatMap(({ pieces }) => pieces.flat().map((p) => p[1]));
  const range = extentOf(values.filter((y) => y > 0).map(Math.log10), 0.8);
  const decades = range[1] - range[0];
  const digits = decades > 2.5 ? [1] : decades > 1.5 ? [1, 3] : [1, 2, 5];
  const tickvals = [-4, -3, -2, -1, 0, 1, 2].flatMap((power) => digits.map((d) => Number(`${d}e${power}`)));
  // The bounds of roll and pitch are often equal, so the lower line is the wider.
  const traces = shown.map(({ curve, pieces }, i) => lineOf(pieces, curve, { width: i ? 1.2 : 2.6 }));
  return [traces, { type: "log", range, tickvals, ticktext: tickvals.map(String) }];
}

function rowsPlot(panel, shown) {
  const names = shown.map(({ curve }) => curve.name);
  const traces = shown.flatMap(({ curve, pieces }, row) => {
    const top = (p) => 0.75 * p[1] - row;
    const raised = pieces.map((piece) => piece.map((p) => [p[0], top(p)]));
    return [areaOf(pieces, () => -row, top, "", `${curve.color}70`), lineOf(raised, curve, { width: 1 })];
  });
  if (panel.listsGaps && imuGaps.length) {
    const spans = imuGaps.map((span) => span.map((t) => [t, 0]));
    const base = -names.length;
    const marks = areaOf(within(spans, state.from, state.to), () => base, () => base + 0.75, "no data", GREY);
    traces.push({ ...marks, line: { color: GREY, width: 1 } });
    names.push("no data");
  }
  const tickvals = names.map((_, row) => 0.35 - row);
  const ticktext = names.map((name) => name.replace(/^(?=.{15})(.{1,14}) /, "$1<br>")); // to fit the margin
  return [traces, { range: [0.85 - names.length, 0.9], tickvals, ticktext, showgrid: false }];
}

function angleAxis(angle, range) {
  const span = range[1] - range[0];
  const steps = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 45, 90];
  const step = steps.find((size) => span / size <= 6) ?? 90;
  const tickvals = [];
  for (let k = Math.ceil(range[0] / step); k * step <= range[1]; k++) tickvals.push(k * step);
  const decimals = step < 0.1 ? 2 : step < 1 ? 1 : 0;
  const isWhole = (deg) => span >= 360 && Math.abs(deg - lowestDeg(angle) - 180) === 180;
  const ticktext = tickvals.map((deg) => (isWhole(deg) ? `${deg}` : written(angle, deg, decimals)));
  return { range, tickvals, ticktext };
}

// The bound that is exceeded only briefly, as at the start.
function usualBound(pieces) {
  const bounds = pieces.flat().map((p) => p[2]).sort((a, b) => a - b);
  return bounds[Math.floor((1 - BRIEF) * bounds.length)] ?? 0;
}

function anglePlot(panel, shown) {
  const isKnown = (p) => p[2] < data.unknownDeg;
  const parts = shown.map(({ curve, pieces }) => {
    pieces = pieces.map((piece) => piece.map(([t, y, bound]) => [t, converted(panel.angle, y), bound]));
    const [known, unknown] = [runsOf(pieces, isKnown), runsOf(pieces, (p) => !isKnown(p))];
    const isLost = !known.length || durationOf(unknown) > BRIEF * (state.to - state.from);
    return { curve, known, unknown, counted: isLost ? [...known, ...unknown] : known };
  });
  const cut = cutOf(parts.flatMap((part) => part.counted), lowestDeg(panel.angle));
  const values = parts.flatMap(({ known, counted }) => {
    const usual = usualBound(known);
    const reach = (p) => (isKnown(p) ? Math.min(p[2], 1.5 * usual) : 0);
    return folded(counted, cut).flat().flatMap((p) => [p[1] - reach(p), p[1] + reach(p)]);
  });
  const [low, high] = extentOf(values, 0.05).map((deg) => clamped(deg, cut, cut + 360));
  const traces = parts.flatMap(({ curve, known, unknown }) => {
    const pieces = folded(known, cut);
    if (!curve.bound) return [lineOf(pieces, curve, { width: panel.curves.length > 1 ? 1 : 1.4 })];
    // A band that passes one edge of the circle shows at the other.
    const copies = [-360, 0, 360].flatMap((turn) => runsOf(
      pieces.map((piece) => piece.map(([t, y, bound]) => [t, y + turn, bound])),
      (p) => p[1] + p[2] >= low && p[1] - p[2] <= high));
    const edge = (side) => (p) => clamped(p[1] + side * p[2], low, high);
    const dotted = runsOf(folded(unknown, cut), (p) => low <= p[1] && p[1] <= high);
    panel.hint.textContent = [
      pieces.length && "shaded: 95% bound", durationOf(dotted) > 0.005 * (state.to - state.from) && "dotted: unknown",
    ].filter(Boolean).join(", ");
    return [
      areaOf(copies, edge(-1), edge(1), "95% bound", `${curve.color}38`),
      lineOf(dotted, { ...curve, name: "unknown" }, { dash: "1px,3px" }),
      lineOf(pieces, curve, { width: 2 }),
    ];
  });
  return [traces, angleAxis(panel.angle, [low, high])];
}

const PLOTS = { linear: linearPlot, log: logPlot, rows: rowsPlot, angle: anglePlot };

const shape = (parts, style) => ({ type: "path", path: parts.join(""), yref: "paper", layer: "below", ...style });
const boxes = (spans, top = 1, bottom = 0) => spans.map(([a, b]) => `M${a},${bottom}L${b},${bottom}L${b},${top}L${a},${top}Z`);
const uprights = (times) => times.map((t) => `M${t},0L${t},1`);
const label = (x, text, more) =>
  ({ x, y: 1, yref: "paper", yanchor: "top", text, showarrow: false, font: { color: GREY }, ...more });
const isInView = (t) => state.from <= t && t <= state.to;
const inward = (t) => (2 * t < state.from + state.to ? "left" : "right");
const spansInView = (spans) => spans.filter(([from, to]) => to >= state.from && from <= state.to)
  .map((span) => span.map((t) => clamped(t, state.from, state.to)));
const leapText = (deg) => `jump of ${converted("turn", deg) > 0 ? "+" : ""}${converted("turn", deg).toFixed(0)} deg`;

// On an angle's plot: where each source was rejected, each finding began, and the heading jumped.
function eventsOf(panel) {
  const [shapes, annotations] = [[], []];
  [...rejections].forEach(([name, all], row) => {
    const [spans, color, y] = [spansInView(all), REJECTED_COLORS[row % REJECTED_COLORS.length], 0.13 * row];
    if (!spans.length) return;
    // The strip's outline lets a short span show.
    shapes.push(shape(boxes(spans), { fillcolor: `${color}1c`, line: { width: 0 } }),
      shape(boxes(spans, y + 0.02, y), { name, fillcolor: color, line: { color, width: 1.5 } }));
    const [from] = spans.reduce((a, b) => (b[1] - b[0] > a[1] - a[0] ? b : a));
    const xanchor = from - state.from < 0.8 * (state.to - state.from) ? "left" : "right";
    annotations.push(label(from, `${name} rejected`, { y: y + 0.02, yanchor: "bottom", xanchor, font: { color } }));
  });
  const found = findingButtons.map((button) => Number(button.dataset.t)).filter(isInView);
  shapes.push(shape(uprights(found), { name: "findings", line: { color: GREY, width: 1, dash: "dot" } }));
  if (found.length) panel.hint.textContent += `${panel.hint.textContent && ", "}dotted upright: a finding`;
  // The largest come first, and a label keeps clear of theirs.
  const leaps = panel.leaps.filter(([t]) => isInView(t));
  shapes.push(shape(uprights(leaps.map(([t]) => t)), { line: { color: ALARM, width: 1.5 } }));
  const [labelled, clear] = [[], (220 / panel.area.clientWidth) * (state.to - state.from)];
  for (const [t, deg] of leaps) {
    if (labelled.some((other) => Math.abs(other - t) < clear)) continue;
    labelled.push(t);
    annotations.push(label(t, leapText(deg), { xanchor: inward(t), font: { color: ALARM }, bgcolor: "#ffffffd0" }));
  }
  return { shapes, annotations };
}

// Shades each gap in view, and draws a line at each jump of the clock.
function marksOf(panel) {
  const width = state.to - state.from;
  const pixels = (seconds) => (seconds / width) * panel.area.clientWidth;
  const [spans, times] = [spansInView(panel.gaps), jumps.filter(isInView)];
  const events = panel.showsEvents ? eventsOf(panel) : { shapes: [], annotations: [] };
  // An outline lets a short gap show, but those of many would cover the plot.
  const line = { color: GAP_COLOR, width: spans.length < 50 ? 2 : 0 };
  return {
    shapes: [
      shape(boxes(spans), { fillcolor: GAP_COLOR, line }),
      shape(uprights(times), { line: { color: GREY, width: 1, dash: "dash" } }),
      ...events.shapes,
    ].filter(({ path }) => path),
    annotations: [
      ...spans.filter(([a, b]) => pixels(b - a) > 12)
        .map(([a, b]) => label((a + b) / 2, "no data", { textangle: pixels(b - a) > 44 ? 0 : -90 })),
      ...times.slice(0, 1).map((t) => label(t, "clock jump", { xanchor: inward(t) })),
      ...events.annotations,
    ],
  };
}

function draw(panel) {
  panel.hint.textContent = "";
  const shown = panel.curves.flatMap((curve) => {
    const pieces = within(curve.pieces, state.from, state.to);
    if (curve.box) curve.box.parentNode.hidden = !pieces.length;
    return curve.box?.checked === false ? [] : [{ curve, pieces }];
  });
  const [traces, yaxis] = PLOTS[panel.kind](panel, shown);
  const axis = { zeroline: false, exponentformat: "none" };
  Plotly.react(panel.plot, traces, {
    width: panel.plot.clientWidth, height: panel.plot.clientHeight, showlegend: false,
    margin: { ...MARGIN, pad: 2, autoexpand: false }, font: { size: 11, family: "system-ui, sans-serif" },
    xaxis: { ...axis, range: [state.from, state.to], ticksuffix: " s", tickangle: 0 },
    yaxis: { ...axis, ticklabeloverflow: "allow", ...yaxis },
    ...marksOf(panel),
  }, { staticPlot: true });
}

// Those on the screen at once, and the others one by one, so that the page keeps answering.
let nextDrawing;
function drawAll() {
  const isInSight = ({ area }) => {
    const { top, bottom } = area.getBoundingClientRect();
    return bottom > 0 && top < innerHeight;
  };
  const [inSight, waiting] = [panels.filter(isInSight), panels.filter((panel) => !isInSight(panel))];
  const drawNext = () => {
    byId("plots").ariaBusy = waiting.length > 0;
    if (waiting.length) nextDrawing = setTimeout(() => { draw(waiting.shift()); drawNext(); });
  };
  clearTimeout(nextDrawing);
  inSight.forEach(draw);
  drawNext();
}

// What a panel's curves read at a time, a line each.
function hintOf(panel, seconds) {
  if (isInGap(panel.gaps, seconds)) return `${seconds.toFixed(2)} s\nno data`;
  const pose = poseAt(seconds);
  const t = panel.curves[0].bound ? pose.t : seconds;
  const lines = panel.curves.flatMap((curve) => {
    const y = valueAt(curve.pieces, t);
    if (curve.bound) return `${curve.name}: ${withBound(pose, panel.angle).join("")}`;
    if (y === undefined || curve.box?.checked === false) return [];
    if (panel.kind === "rows") {
      if (!panel.unit) return y > 0.5 ? curve.name : [];
      return y >= 0.005 ? `${curve.name}: ${(100 * y).toFixed(0)}%` : [];
    }
    const text = panel.angle ? written(panel.angle, converted(panel.angle, y), 2) : Number(y.toPrecision(3));
    return `${curve.name}: ${text} ${panel.unit}`;
  });
  const rejected = panel.showsEvents ? [...rejections].filter(([, spans]) => isInGap(spans, t)) : [];
  return [`${t.toFixed(2)} s`, ...lines, ...rejected.map(([name]) => `${name} rejected`)].join("\n");
}

function addPanel(parent, panel) {
  const isRows = panel.kind === "rows";
  const heading = added(parent, "div", { className: "heading" });
  const title = panel.unit && !isRows ? `${panel.title} (${panel.unit})` : panel.title;
  added(heading, "h3", { textContent: title });
  panel.gaps = panel.gaps === undefined ? imuGaps : gapsOf(panel.gaps);
  for (const curve of panel.curves) {
    curve.pieces = piecesOf(curve, curve.gaps === undefined ? panel.gaps : gapsOf(curve.gaps));
    if (isRows || panel.curves.length === 1) continue;
    const label = added(heading, "label");
    curve.box = added(label, "input", { type: "checkbox", checked: true, onchange: () => draw(panel) });
    curve.box.style.accentColor = curve.color;
    label.append(curve.name);
  }
  panel.hint = added(heading, "span", { className: "note" });
  if (panel.note) panel.caption = added(parent, "p", { className: "note", textContent: panel.note });
  const frame = added(parent, "div", { className: "panel" });
  const rows = panel.curves.length + Boolean(panel.listsGaps && imuGaps.length);
  panel.plot = added(frame, "div", { id: panel.id, ariaHidden: "true" });
  panel.plot.style.height = `${isRows ? 30 + 28 * rows : panel.curves[0].bound ? 170 : 130}px`;
  panel.area = added(frame, "div", { className: "area", tabIndex: 0, role: "application", ariaLabel: title });
  panel.area.setAttribute("aria-describedby", "help");
  panel.area.style.inset = `${MARGIN.t}px ${MARGIN.r}px ${MARGIN.b}px ${MARGIN.l}px`;
  for (const part of ["cursor", "selection", "tip"]) {
    panel[part] = added(panel.area, "div", { className: part, hidden: true });
  }
  panels.push(panel);
}

for (const { title, note, panels: declared } of data.sections) {
  const section = added(byId("plots"), "section");
  added(section, "h2", { textContent: title });
  if (note) added(section, "p", { className: "note", textContent: note });
  for (const panel of declared) addPanel(section, panel);
}
