// The series that packing.py packed, and their thinning to what a chart has room for.

const readJson = (id) => JSON.parse(document.getElementById(id).text);
const allSpans = readJson("spans");

async function unpackSeries() {
  const text = atob(document.getElementById("numbers").text);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());

  function numbers(Type, at, length) {
    const size = Type.BYTES_PER_ELEMENT;
    const bytes = new Uint8Array(length * size);
    for (let plane = 0; plane < size; plane++) {
      for (let i = 0; i < length; i++) bytes[i * size + plane] = planes[at + plane * length + i];
    }
    return new Type(bytes.buffer);
  }

  return readJson("series").map(({ length, time, values, slice }) => {
    const seconds = numbers(Float64Array, time, length);
    for (let i = 0, us = 0; i < length; i++) seconds[i] = (us += seconds[i]) / 1e6;
    const columns = values.map(({ at, centre }) => {
      const column = new Float64Array(numbers(Float32Array, at, length));
      for (let i = 0; i < length; i++) column[i] += centre;
      return column;
    });
    return { time: seconds, columns, slice };
  });
}

// The first row at or after a time.
function rowAt(time, seconds) {
  let [low, high] = [0, time.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (time[middle] < seconds) low = middle + 1;
    else high = middle;
  }
  return low;
}

// Every point in the window if they fit, or else each slice's least, greatest and first gap.
// With `apart`, a gap follows each slice, so that a line joins only the points of one.
function pointsIn({ time, columns: [values] }, [start, end], slices, convert = (y) => y, apart = false) {
  const first = Math.max(rowAt(time, start) - 1, 0);
  const stop = Math.min(rowAt(time, end) + 1, time.length);
  const width = stop - first > 2 * slices ? (end - start) / slices : 0;
  const points = { x: [], y: [] };
  for (let row = first; row < stop; ) {
    const until = time[row] < start ? start : time[row] + width;
    let [least, most, gap, low, high] = [-1, -1, -1, Infinity, -Infinity];
    do {
      const y = convert(values[row]);
      if (y < low) [least, low] = [row, y];
      if (y > high) [most, high] = [row, y];
      if (Number.isNaN(y) && gap < 0) gap = row;
    } while (++row < stop && time[row] < until && time[row] <= end);
    for (const kept of [...new Set([least, most, gap])].sort((a, b) => a - b)) {
      if (kept < 0) continue;
      points.x.push(time[kept]);
      points.y.push(convert(values[kept]));
    }
    if (apart) for (const axis of [points.x, points.y]) axis.push(NaN);
  }
  return points;
}

// The spans in the window, each wide enough to see, and joined where they then touch.
function spansIn(number, [start, end], pixels) {
  const least = (3 * (end - start)) / pixels;
  const shown = [];
  for (const [from, to] of allSpans[number]) {
    if (to < start || from > end) continue;
    const last = shown.at(-1);
    if (last && from <= last[1]) last[1] = Math.max(last[1], to);
    else shown.push([Math.min(from, end - least), Math.max(to, from + least)]);
  }
  return shown;
}

// A step of 1, 2 or 5 times a power of ten, at least this long.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((times) => times * power >= least);
}
