// From curves to what is drawn. A piece is an unbroken run of points [time, value, bound].

const jumps = [...unpacked(data.jumps)];

// Spans [from, to] that are sorted and do not overlap.
function merged(spans) {
  const result = [];
  for (const span of spans.sort((a, b) => a[0] - b[0])) {
    const last = result.at(-1);
    if (last && span[0] < last[1]) last[1] = Math.max(last[1], span[1]);
    else result.push(span);
  }
  return result;
}

// A jump of the clock is a span of no length.
function gapsOf(text) {
  const flat = unpacked(text);
  const spans = jumps.map((t) => [t, t]);
  for (let i = 0; i < flat.length; i += 2) spans.push([flat[i], flat[i + 1]]);
  return merged(spans);
}

const imuGaps = gapsOf(data.gaps);
const isInGap = (gaps, t) => gaps.some(([from, to]) => from < t && t < to);
const between = (p, q, share) => p.map((x, i) => x + share * (q[i] - x));

// Each run of points that pass a test.
function runsOf(pieces, passes) {
  const runs = [];
  for (const piece of pieces) {
    piece.forEach((point, i) => {
      if (!passes(point)) return;
      if (i === 0 || !passes(piece[i - 1])) runs.push([]);
      runs.at(-1).push(point);
    });
  }
  return runs;
}

// A curve, broken at each gap. Thinning may have dropped a gap's edges, so the nearest values hold.
function piecesOf(curve, gaps) {
  const [t, y] = [unpacked(curve.t), unpacked(curve.y)];
  const bound = curve.bound && unpacked(curve.bound);
  const pieces = [[]];
  let next = 0;
  t.forEach((time, i) => {
    const point = [time, y[i], bound ? bound[i] : 0];
    for (; next < gaps.length && gaps[next][0] < time; next++) {
      const [[from, to], last] = [gaps[next], pieces.at(-1).at(-1)];
      if (last && last[0] < from) pieces.at(-1).push([from, last[1], last[2]]);
      pieces.push([]);
      if (time < to) return;
      if (time > to && i > 0) pieces.at(-1).push([to, point[1], point[2]]);
    }
    pieces.at(-1).push(point);
  });
  return runsOf(pieces, (point) => Number.isFinite(point[1]));
}

function within(pieces, from, to) {
  const at = (p, q, t) => between(p, q, (t - p[0]) / (q[0] - p[0]));
  return pieces.filter((piece) => piece[0][0] <= to && piece.at(-1)[0] >= from).map((piece) =>
    piece.flatMap((point, i) => {
      const last = piece[i - 1];
      const edges = [from, to].filter((t) => last && last[0] < t && t < point[0]);
      const inside = from <= point[0] && point[0] <= to ? [point] : [];
      return [...edges.map((t) => at(last, point, t)), ...inside];
    }));
}

// The value at a time, or undefined where the curve has none.
const valueAt = (pieces, t) => within(pieces, t, t)[0]?.[0][1];

// By source, the sorted spans [from, to] in which it was rejected.
const rejections = new Map();
for (const curve of data.rejections) {
  const runs = runsOf(piecesOf(curve, imuGaps), (point) => point[1] > 0.5);
  const spans = [...(rejections.get(curve.name) ?? []), ...runs.map((run) => [run[0][0], run.at(-1)[0]])];
  rejections.set(curve.name, merged(spans));
}

const durationOf = (pieces) => pieces.reduce((sum, piece) => sum + piece.at(-1)[0] - piece[0][0], 0);

// Where to cut the circle: in the widest arc that no curve enters, or else at the usual place.
function cutOf(pieces, usual) {
  const entered = new Uint8Array(360);
  for (const piece of pieces) {
    piece.forEach(([, y], i) => {
      const last = piece[Math.max(i - 1, 0)][1];
      const low = Math.floor(Math.min(y, last));
      const high = Math.min(Math.max(y, last), low + 360);
      for (let deg = low; deg <= high; deg++) entered[modulo(deg, 360)] = 1;
    });
  }
  let [widest, middle, width] = [0, 0, 0];
  for (let deg = 0; deg < 720; deg++) {
    width = entered[deg % 360] ? 0 : width + 1;
    if (width > widest) [widest, middle] = [width, deg - width / 2];
  }
  // An axis that spans most of the circle is easier to read from its usual start.
  const isCrossed = entered[modulo(usual, 360)];
  return widest > (isCrossed ? 40 : 180) ? usual - 180 + modulo(middle - usual + 180, 360) : usual;
}

// Into one turn from `cut`. A line that leaves at one edge comes back at the other.
function folded(pieces, cut) {
  const turnOf = (point) => Math.floor((point[1] - cut) / 360);
  const result = [];
  const put = ([t, y, bound], turn) => result.at(-1).push([t, y - 360 * turn, bound]);
  for (const piece of pieces) {
    result.push([]);
    piece.forEach((point, i) => {
      const last = piece[Math.max(i - 1, 0)];
      const way = Math.sign(turnOf(point) - turnOf(last));
      // Of a spin that thinning has merged into one step, two turns fill the height already.
      const crossings = Math.min(Math.abs(turnOf(point) - turnOf(last)), 3);
      for (let k = 0; k < crossings; k++) {
        const turn = k === crossings - 1 ? turnOf(point) - way : turnOf(last) + k * way;
        const edge = cut + 360 * (turn + (way > 0));
        const [t, , bound] = between(last, point, (edge - last[1]) / (point[1] - last[1]));
        put([t, edge, bound], turn);
        result.push([]);
        put([t, edge, bound], turn + way);
      }
      put(point, turnOf(point));
    });
  }
  return result;
}
