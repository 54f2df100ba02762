// The mouse, touch and the keyboard.

const DRAG_PX = 6; // a shorter drag is a click
const shareOf = (seconds) => (seconds - state.from) / (state.to - state.from);
let playing = null; // while it plays: the page's time less the browser's, in s

// The 3D view, the readout and the cursors.
function showMoment() {
  const pose = poseTimes.length && !isInGap(imuGaps, state.now) ? poseAt(state.now) : null;
  const lines = ANGLES.map((angle) => {
    const [value, bound] = pose ? withBound(pose, angle) : ["no data", ""];
    return data.angleNames[angle].padEnd(8) + value.padStart(8) + bound;
  });
  const time = `${(pose?.t ?? state.now).toFixed(2)} s`;
  byId("readout").textContent = [`time    ${time.padStart(10)}`, ...lines].join("\n");
  Object.assign(byId("time"), { value: state.now, ariaValueText: time });
  drawView(pose?.angles);
  const share = shareOf(state.now);
  for (const { cursor } of panels) {
    cursor.hidden = share < 0 || share > 1;
    cursor.style.left = `${100 * share}%`;
  }
}

function showHint(panel, seconds) {
  for (const other of panels) other.tip.hidden = other !== panel;
  if (!panel) return;
  const { tip, area } = panel;
  tip.textContent = hintOf(panel, seconds);
  const x = shareOf(seconds) * area.clientWidth;
  const left = x > area.clientWidth / 2 ? x - tip.offsetWidth - 10 : x + 10;
  tip.style.left = `${clamped(left, -MARGIN.l, area.clientWidth - tip.offsetWidth)}px`;
}

function showSpan(from, width) {
  width = clamped(width, Math.min(0.05, endS), endS);
  state.from = clamped(from, 0, endS - width);
  state.to = Math.min(state.from + width, endS);
  drawAll();
  showHint(null);
  showMoment();
}

// Go to a time. If that is out of view, the plots follow.
function seek(seconds) {
  state.now = clamped(seconds, 0, endS);
  if (playing !== null) playing = state.now - performance.now() / 1000;
  const width = state.to - state.from;
  if (state.now > state.to) showSpan(state.now - 0.1 * width, width);
  else if (state.now < state.from) showSpan(state.now - 0.9 * width, width);
  else showMoment();
}

// About the cursor, or about the middle where the cursor is out of view.
function zoom(factor) {
  const width = factor * (state.to - state.from);
  showSpan((isInView(state.now) ? state.now : (state.from + state.to) / 2) - width / 2, width);
}

function zoomTo(from, to) {
  showSpan(from, to - from);
  if (playing !== null) seek(state.from); // or the plots would leave at once, to follow it
}

// Brings a moment into sight on a plot, with some seconds before it.
function goTo(seconds, plot) {
  const width = Math.min(endS, 30);
  showSpan(seconds - width / 4, width);
  seek(seconds);
  const { area } = panels.find(({ id }) => id === plot);
  area.closest(plot === "roll" ? "section" : ".panel").scrollIntoView({ block: plot === "roll" ? "start" : "center" });
  area.focus({ preventScroll: true });
}

function reset() {
  Object.assign(camera, FIRST_CAMERA);
  for (const box of byId("plots").querySelectorAll("input")) box.checked = true;
  showSpan(0, endS);
}

let timer;
function togglePlay() {
  clearInterval(timer);
  playing = playing === null ? 0 : null;
  byId("play").textContent = playing === null ? "Play" : "Pause";
  byId("readout").ariaLive = playing === null ? "polite" : "off";
  if (playing === null) return;
  seek(state.now < endS ? state.now : 0);
  timer = setInterval(() => {
    seek(playing + performance.now() / 1000);
    if (state.now >= endS) togglePlay();
  }, 40);
}

// Runs a key's action, and leaves the browser's own shortcuts alone.
function onKeys(element, actions, then = () => {}) {
  element.addEventListener("keydown", (event) => {
    if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[event.key](event);
    then();
  });
}

// By a hundredth of the view, or with Shift a tenth.
const step = (way) => (event) =>
  seek(state.now + way * (state.to - state.from) * (event.shiftKey ? 0.1 : 0.01));
const TIME_KEYS = {
  ArrowLeft: step(-1), ArrowRight: step(1), Home: () => seek(0), End: () => seek(endS),
  "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2), " ": togglePlay,
};

// A finger that moves up or down scrolls the page: the browser then cancels the pointer.
function listenTo(panel) {
  const { area, selection } = panel;
  const shareAt = (event) =>
    clamped((event.clientX - area.getBoundingClientRect().left) / area.clientWidth, 0, 1);
  const timeOf = (share) => state.from + share * (state.to - state.from);
  let start = null;
  const dragged = (event) => {
    const ends = [start, shareAt(event)].sort((a, b) => a - b);
    return (ends[1] - ends[0]) * area.clientWidth > DRAG_PX * (event.pointerType === "touch" ? 3 : 1) && ends;
  };
  const endDrag = () => { [start, selection.hidden] = [null, true]; };
  area.onpointerdown = (event) => {
    if (event.button !== 0 || !event.isPrimary) return;
    start = shareAt(event);
    area.setPointerCapture(event.pointerId);
  };
  area.onpointermove = (event) => {
    const ends = start !== null && dragged(event);
    selection.hidden = !ends;
    if (ends) Object.assign(selection.style, { left: `${100 * ends[0]}%`, right: `${100 - 100 * ends[1]}%` });
    if (event.pointerType !== "touch") showHint(panel, timeOf(shareAt(event)));
  };
  area.onpointerup = (event) => {
    if (start === null) return;
    const [ends, seconds] = [dragged(event), timeOf(shareAt(event))];
    endDrag();
    if (ends) return zoomTo(...ends.map(timeOf));
    seek(seconds);
    showHint(panel, seconds);
  };
  area.onpointercancel = endDrag;
  area.onpointerleave = (event) => { if (event.pointerType !== "touch") showHint(null); };
  area.onblur = () => { panel.tip.hidden = true; };
  area.ondblclick = reset;
  onKeys(area, TIME_KEYS, () => showHint(panel, state.now));
  if (panel.peak) {
    added(panel.caption, "button", { textContent: "Go to the peak", onclick: () => seek(panel.peak[1]) });
  }
  for (const [t] of (panel.leaps ?? []).slice(0, 3)) {
    added(panel.caption, "button", { textContent: `Go to ${t.toFixed(1)} s`, onclick: () => goTo(t, panel.id) });
  }
}

function turnCamera(right, down) {
  camera.azimuth -= right;
  camera.elevation = clamped(camera.elevation + down, -1.5, 1.5);
  showMoment();
}

function showWorld() {
  state.world = byId("world").value;
  byId("convention").textContent = convention();
  showSpan(state.from, state.to - state.from);
}

panels.forEach(listenTo);
for (const button of findingButtons) button.onclick = () => goTo(Number(button.dataset.t), "roll");
Object.assign(byId("time"), { max: endS, oninput: (event) => seek(Number(event.target.value)) });
Object.assign(byId("world"), { value: state.world, onchange: showWorld });
byId("play").onclick = togglePlay;
byId("zoom-in").onclick = () => zoom(0.5);
byId("zoom-out").onclick = () => zoom(2);
byId("reset").onclick = reset;
byId("view").onpointerdown = (event) => byId("view").setPointerCapture(event.pointerId);
byId("view").onpointermove = (event) => {
  if (event.buttons) turnCamera(event.movementX / 100, event.movementY / 100);
};
onKeys(byId("time"), TIME_KEYS);
onKeys(byId("view"), {
  ArrowLeft: () => turnCamera(-0.15, 0), ArrowRight: () => turnCamera(0.15, 0),
  ArrowUp: () => turnCamera(0, -0.15), ArrowDown: () => turnCamera(0, 0.15),
});
document.addEventListener("keydown", (event) => { if (event.key === "Escape") reset(); });

showWorld();
// A phone's address bar changes the height at every scroll, so only a new width redraws.
let drawnWidth = byId("plots").clientWidth;
new ResizeObserver(() => {
  if (drawnWidth === byId("plots").clientWidth) return;
  drawnWidth = byId("plots").clientWidth;
  drawAll();
}).observe(byId("plots"));
