// The 3D view and its slider. It is projected here and drawn flat, so that it needs no WebGL.

const POSE = 8; // time, the quaternion, and the bounds of roll, pitch and yaw
const poses = unpacked(data.poses);
const [view, slider, play, readout] =
  ["view", "time", "play", "readout"].map((id) => document.getElementById(id));
const camera = { azimuth: 0.5, elevation: 0.45 };
const HALF_SIDES = [0.6, 0.38, 0.12];
const AXIS_COLORS = [RED, GREEN, BLUE];
const FACE_COLORS = ["#f2c9a8", "#b5e3d5", "#b3d5e8"];
const toEnu = {
  enu: (v) => v, ned: ([n, e, d]) => [e, n, -d], nwu: ([n, w, u]) => [-w, n, u],
}[data.world];

function rotated([x, y, z, w], [a, b, c]) {
  const [p, q, r] = [2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)];
  return [a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p];
}

// To the screen's right, its top, and the viewer.
function projected([east, north, up]) {
  const [ca, sa] = [Math.cos(camera.azimuth), Math.sin(camera.azimuth)];
  const [ce, se] = [Math.cos(camera.elevation), Math.sin(camera.elevation)];
  const away = north * ca - east * sa;
  return [east * ca + north * sa, up * ce + away * se, up * se - away * ce];
}

function shape(points, color, width, more = {}) {
  const [x, y] = [0, 1].map((i) => points.map((point) => point[i]));
  return { x, y, mode: "lines", line: { color, width }, ...more };
}

function label(point, text, color) {
  return shape([point], color, 0, { mode: "text", text: [text], textfont: { color, size: 15 } });
}

function scene(quaternion) {
  const body = (v) => projected(toEnu(rotated(quaternion, v)));
  const along = (axis, length) => body([0, 1, 2].map((i) => (i === axis) * length));
  const ring = Array.from({ length: 49 }, (_, i) => (i * Math.PI) / 24);
  const behind = [shape(ring.map((a) => projected([Math.cos(a), Math.sin(a), 0])), "#c5ccd5", 1)];
  for (const [name, v] of Object.entries({ E: [1, 0, 0], N: [0, 1, 0], Up: [0, 0, 1] })) {
    behind.push(shape([[0, 0], projected(v)], "#c5ccd5", 1));
    behind.push(label(projected(v.map((x) => 1.2 * x)), name, GREY));
  }
  const [faces, before] = [[], []];
  HALF_SIDES.forEach((half, axis) => {
    const side = along(axis, 1)[2] >= 0 ? 1 : -1; // of the two faces, the one in sight
    const corners = [[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]].map(([u, v]) =>
      body(HALF_SIDES.map((size, i) => size * [side, u, v][(i - axis + 3) % 3])));
    const fillcolor = side > 0 ? FACE_COLORS[axis] : "#e4e7eb";
    faces.push(shape(corners, "#48525f", 1, { fill: "toself", fillcolor }));
    (side > 0 ? before : behind).push(
      shape([along(axis, half), along(axis, 0.9)], AXIS_COLORS[axis], 4),
      label(along(axis, 1.02), "xyz"[axis], AXIS_COLORS[axis]));
  });
  return [...behind, ...faces, ...before];
}

function show() {
  const [t, x, y, z, w, ...bounds] = poses.subarray(POSE * slider.value, POSE * slider.value + POSE);
  const axis = () => ({ range: [-1.35, 1.35], visible: false });
  const layout = { margin: { l: 10, r: 10, t: 0, b: 0 }, showlegend: false };
  Plotly.react(view, scene([x, y, z, w]), { ...layout, xaxis: axis(), yaxis: axis() },
    { staticPlot: true });
  const angles = {
    roll: Math.atan2(2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    pitch: Math.asin(Math.max(-1, Math.min(1, 2 * (w * y - x * z)))),
    yaw: Math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z)),
  };
  const lines = Object.entries(angles).map(([name, rad], i) =>
    `${name.padEnd(6)}${((rad * 180) / Math.PI).toFixed(1).padStart(8)}° ` +
    (bounds[i] < 120 ? `± ${bounds[i].toFixed(1)}°` : "(unknown)"));
  readout.textContent = [`time  ${t.toFixed(2).padStart(8)} s`, ...lines].join("\n");
  placeCursors(t);
}

function seek(seconds) {
  let index = 0;
  while (index < slider.max && poses[POSE * index] < seconds) index++;
  slider.value = index;
  show();
}

let playing = null;
function setPlaying(on) {
  clearInterval(playing);
  play.textContent = on ? "Pause" : "Play";
  const start = performance.now() / 1000 - (slider.value === slider.max ? 0 : cursorS);
  playing = on && setInterval(() => {
    seek(performance.now() / 1000 - start);
    if (slider.value === slider.max) setPlaying(false);
  }, 40);
}

slider.max = poses.length / POSE - 1;
slider.addEventListener("input", () => { setPlaying(false); show(); });
play.addEventListener("click", () => setPlaying(!playing));
view.addEventListener("pointermove", (event) => {
  if (!event.buttons) return;
  camera.azimuth -= event.movementX / 100;
  camera.elevation = Math.max(-1.5, Math.min(1.5, camera.elevation + event.movementY / 100));
  show();
});
show();
