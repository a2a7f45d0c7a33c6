// The map: the track within a box, with the time and the direction of travel along it.

const ARROWS = 12;
const ARROW_SPACING_PX = 55;

// The rows in the box that lie some way from the one before. A null breaks the line.
function rowsInBox({ time, columns: [east, north] }, window, box, spacing, isLine) {
  const isInside = (row) => east[row] >= box.x[0] && east[row] <= box.x[1] && north[row] >= box.y[0] && north[row] <= box.y[1];
  const rows = [];
  let last = null;
  for (let row = rowAt(time, window[0]); time[row] <= window[1]; row++) {
    if (!(isInside(row) || (isLine && (isInside(row - 1) || isInside(row + 1))))) {
      if (last !== null) rows.push((last = null));
    } else if (last === null || !(Math.hypot(east[row] - east[last], north[row] - north[last]) < spacing)) {
      rows.push((last = row));
    }
  }
  return rows;
}

// The box about these tracks during a window, or undefined if they have no place then.
function boxAbout(tracks, [start, end]) {
  const [x, y] = [0, 1].map((axis) => {
    let [low, high] = [Infinity, -Infinity];
    for (const { time, columns } of tracks) {
      for (let row = rowAt(time, start); time[row] <= end; row++) {
        const value = columns[axis][row];
        if (value < low) low = value;
        if (value > high) high = value;
      }
    }
    const margin = Math.max((high - low) / 14, 1);
    return [low - margin, high + margin];
  });
  return x[0] < x[1] ? { x, y } : undefined;
}

// Widens the box to the chart's shape, so that a metre is as long north as east.
function fitted(box, width, height) {
  const metresPerPixel = Math.max((box.x[1] - box.x[0]) / width, (box.y[1] - box.y[0]) / height);
  const about = ([low, high], pixels) => [-1, 1].map((side) => (low + high + side * pixels * metresPerPixel) / 2);
  return { x: about(box.x, width), y: about(box.y, height), metresPerPixel };
}

// At round times, each pointing to where the track goes next.
function arrows(track, rows, metresPerPixel) {
  const { time, columns: [east, north] } = track;
  const distance = (a, b) => Math.hypot(east[a] - east[b], north[a] - north[b]) / metresPerPixel;
  const [start, end] = [time[rows[0]], time[rows.at(-1)]];
  const step = roundStep(Math.max(end - start, 0.01) / (4 * ARROWS));
  const chosen = [];
  for (const every of [10 * step, 5 * step, step]) {
    for (let seconds = Math.ceil(start / every) * every; seconds < end; seconds += every) {
      const row = rowAt(time, seconds - 1e-7);
      const isClear = chosen.every((other) => distance(row, other.row) > ARROW_SPACING_PX * (every > step ? 1 : 1.5));
      let next = row + 1;
      while (distance(row, next) < 4) next++;
      if (isClear && distance(row, next) >= 4) {
        const angle = (Math.atan2(east[next] - east[row], north[next] - north[row]) * 180) / Math.PI;
        chosen.push({ row, angle });
      }
    }
  }
  const isSteep = ({ angle }) => Math.abs(Math.abs(angle) - 90) > 45;
  return {
    x: chosen.map(({ row }) => east[row]),
    y: chosen.map(({ row }) => north[row]),
    text: chosen.map(({ row }) => `${+time[row].toFixed(step < 1 ? 2 : 0)} s`),
    textposition: chosen.map((each) => (isSteep(each) ? "middle right" : "bottom center")),
    textfont: { shadow: "0 0 3px #fff, 0 0 3px #fff" },
    marker: { symbol: "arrow", size: 13, color: "#1d2733", angle: chosen.map(({ angle }) => angle) },
    mode: "markers+text",
    showlegend: false,
    hoverinfo: "skip",
  };
}

function trackChart(chart, { series, window, span, pixels, box }) {
  const tracks = chart.traces.map((trace) => series[trace.series]);
  // The box holds every fix, unless a wild one would shrink the track to a dot.
  const lines = tracks.filter((_, index) => chart.traces[index].style === "line");
  const [all, own] = [tracks, lines].map((chosen) => boxAbout(chosen, window));
  const size = ({ x, y }) => Math.hypot(x[1] - x[0], y[1] - y[0]);
  const usual = own && size(all) > 4 * size(own) ? own : all;
  const view = fitted(box ?? usual ?? boxAbout(tracks, [-Infinity, Infinity]), pixels, chart.height - 72);

  function drawn(track, during, trace) {
    const isLine = trace.style === "line";
    const rows = rowsInBox(track, during, view, view.metresPerPixel * (isLine ? 1 : 3), isLine);
    // Laps of one circuit would otherwise pile up markers without end.
    const stride = isLine ? 1 : Math.ceil(rows.length / 3000);
    const kept = rows.filter((_, index) => index % stride === 0);
    const [x, y, customdata] = [...track.columns, track.time].map((column) => kept.map((row) => column[row] ?? null));
    const hovertemplate = "%{customdata:,.2f} s: %{x:.1f} east, %{y:.1f} north";
    return { ...styled(trace), x, y, customdata, hovertemplate, rows: rows.filter((row) => row !== null) };
  }

  const data = chart.traces.map((trace, index) => drawn(tracks[index], window, trace));
  const [track, { rows }] = [tracks.at(-1), data.at(-1)];
  if (chart.traces.at(-1).name === "estimate") {
    if (window[0] > span[0] || window[1] < span[1]) {
      data.unshift(drawn(track, span, { name: "at other times", colour: "#c9d3dc", style: "line" }));
    }
    if (rows.length) data.push(arrows(track, rows, view.metresPerPixel));
    const isKnown = (value) => !Number.isNaN(value);
    const [east, north] = track.columns;
    for (const [name, row, symbol] of [["start", east.findIndex(isKnown), "circle-open"], ["end", east.findLastIndex(isKnown), "square-open"]]) {
      const marker = { symbol, size: 12, color: "#1d2733", line: { width: 2 } };
      data.push({ name, x: [east[row]], y: [north[row]], mode: "markers", marker, hoverinfo: "name" });
    }
  }
  const axis = (range) => ({ range, ticksuffix: " m", exponentformat: "none" });
  return { data, layout: { xaxis: axis(view.x), yaxis: axis(view.y) } };
}
