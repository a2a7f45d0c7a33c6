// Turns each kind of chart into plotly's traces and layout, for one window of time.

const BAND = "#0072b226";
const SIGMA_MARKS = [0, 1, 3, 10, 100, 1e3, 1e4, 1e6].flatMap((size) => (size ? [size, -size] : 0));
const STYLES = {
  line: (color) => ({ mode: "lines", line: { color, width: 1.3, simplify: false } }),
  size: (color) => STYLES.line(color),
  steps: (color) => ({ mode: "lines", line: { color, width: 1.3, shape: "hv" } }),
  dots: (color) => ({ mode: "markers", marker: { color, size: 4 } }),
  // A slice's two extremes alone would look like two bands with nothing between them.
  strokes: (color) => ({ mode: "lines+markers", marker: { color, size: 3.5 }, line: { color: `${color}70`, width: 2 } }),
  crosses: (color) => ({ mode: "markers", marker: { symbol: "x-thin", size: 7, line: { color, width: 1.5 } } }),
};

// plotly reads its labels as HTML, and names come from users' files.
const asText = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const styled = ({ name, colour, style }) => ({ name: asText(name), ...STYLES[style](colour) });
const timeAxis = (window) => ({ range: [...window], ticksuffix: " s", exponentformat: "none", hoverformat: ",.3f" });
const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.round(share * (values.length - 1))];

function boxes(spans, bottom, top) {
  return {
    x: spans.flatMap(([from, to]) => [from, to, to, from, from, null]),
    y: spans.flatMap(() => [bottom, bottom, top, top, bottom, null]),
    fill: "toself",
    mode: "none",
    hoverinfo: "skip",
  };
}

// One outline for each stretch without a gap.
function bandTrace(time, low, high) {
  const outline = { x: [], y: [] };
  for (let first = 0, row = 0; row <= time.length; row++) {
    if (Number.isFinite(low[row] + high[row])) continue;
    if (row > first) {
      const x = time.slice(first, row);
      outline.x.push(...x, ...x.toReversed(), null);
      outline.y.push(...low.slice(first, row), ...high.slice(first, row).reverse(), null);
    }
    first = row + 1;
  }
  return { ...outline, name: "±3σ", fill: "toself", fillcolor: BAND, mode: "none", hoverinfo: "skip" };
}

// An angle is drawn from its usual start, unless half a turn from there cuts its line far less often.
function bestWrap(usual, series, window, pixels) {
  const wraps = [usual, -180 - usual].map((least) => (angle) => ((((angle - least) % 360) + 360) % 360) + least);
  const cuts = wraps.map((wrap) => {
    const { y } = pointsIn(series, window, pixels, wrap);
    return y.filter((angle, row) => Math.abs(angle - y[row - 1]) > 180).length;
  });
  return wraps[2 * cuts[1] < cuts[0] ? 1 : 0];
}

function logAxis(low, high) {
  const decades = high - low;
  const ticks = decades > 1.8 ? { dtick: Math.ceil(decades / 5) } : decades > 0.55 ? { dtick: "D2" } : { dtick: `L${roundStep((10 ** high - 10 ** low) / 4 || 10 ** high)}` };
  return { type: "log", ...ticks, exponentformat: "none", minorloglabels: "complete", tickformat: "~g" };
}

// The range fits the traces and the usual band. The wide band at the start would flatten the rest,
// and so would a large error that lies within it.
function valueAxis(chart, shown, band) {
  if (chart.range) return { range: chart.range };
  let values = shown;
  if (chart.scale === "log") values = values.filter((y) => y > 0).map(Math.log10);
  if (chart.scale === "sigmas") values = [...values, Math.asinh(4), -Math.asinh(4)];
  let [low, high] = values.length ? [quantile(values, 0), quantile(values, 1)] : [0, 0];
  if (chart.scale === "log") low = Math.max(low, high - 6);
  if (band?.low.some(Number.isFinite)) {
    if (band.outside && values.length) {
      low = Math.min(quantile(values, 0.02), ...band.outside);
      high = Math.max(quantile(values, 0.98), ...band.outside);
    }
    low = Math.min(low, quantile(band.low.filter(Number.isFinite), 0.2));
    high = Math.max(high, quantile(band.high.filter(Number.isFinite), 0.8));
  }
  const margin = (high - low) / 16 || Math.abs(high) / 100 || 1;
  const range = [low - margin, high + margin];
  if (chart.scale === "log") return { range, ...logAxis(low, high) };
  if (chart.scale !== "sigmas") return { range, exponentformat: "e", minexponent: 6 };
  const marks = SIGMA_MARKS.filter((mark) => Math.abs(mark) !== 1 || high - low < 8);
  return { range, tickvals: marks.map(Math.asinh), ticktext: marks.map((mark) => `${mark}σ`) };
}

function timeChart(chart, { series, window, pixels }) {
  let convert = chart.scale === "sigmas" ? Math.asinh : undefined;
  if (Number.isFinite(chart.wrapsAt)) convert = bestWrap(chart.wrapsAt, series[chart.band.centre], window, pixels);
  const shown = [];
  const traces = chart.traces.map((trace) => {
    // Each marker is an element of its own, so fewer of them are drawn.
    const slices = ["dots", "strokes", "crosses"].includes(trace.style) ? pixels / 4 : pixels;
    const shape = trace.style === "size" ? Math.abs : convert;
    const points = pointsIn(series[trace.series], window, slices, shape, trace.style === "strokes");
    const inside = points.y.filter((y, row) => Number.isFinite(y) && points.x[row] >= window[0] && points.x[row] <= window[1]);
    // An error passes through zero, which is endlessly far down a logarithmic axis.
    const floor = trace.style === "size" ? quantile(inside, 0.1) : -Infinity;
    shown.push(...inside.filter((y) => y >= floor));
    const customdata = chart.scale === "sigmas" ? points.y.map(Math.sinh) : points.y;
    const hovertemplate = `%{x}: %{customdata:.6~g}${chart.scale === "sigmas" ? "σ" : ""}`;
    return { ...styled(trace), ...points, customdata, hovertemplate };
  });

  let band;
  if (chart.band) {
    const sigma = series[chart.band.sigma];
    const isCentred = "centre" in chart.band;
    const { x, y } = pointsIn(isCentred ? series[chart.band.centre] : sigma, window, pixels / 2, convert);
    const reach = (seconds) => 3 * sigma.columns[0][Math.min(rowAt(sigma.time, seconds), sigma.time.length - 1)];
    const edge = (sign) => y.map((value, row) => (isCentred ? value : 0) + sign * reach(x[row]));
    band = { low: edge(-1), high: edge(1) };
    if (!isCentred) band.outside = traces[0].y.filter((error, row) => Math.abs(error) > reach(traces[0].x[row]));
    traces.unshift(bandTrace(x, band.low, band.high));
  } else if (chart.scale === "sigmas") {
    traces.unshift(bandTrace(window, window.map(() => -Math.asinh(3)), window.map(() => Math.asinh(3))));
  }
  const shades = chart.shades.map(({ name, spans, colour }) => ({
    ...boxes(spansIn(spans, window, pixels), 0, 1),
    name: asText(name),
    fillcolor: `${colour}30`,
    yaxis: "y2",
  }));
  return {
    data: [...traces, ...shades],
    layout: {
      xaxis: timeAxis(window),
      yaxis: { ...valueAxis(chart, shown, band), fixedrange: true },
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    },
  };
}

function timeline(chart, { window, pixels }) {
  const data = chart.shades.map(({ name, spans, colour, row }) => {
    const level = chart.rows.indexOf(row);
    const bars = boxes(spansIn(spans, window, pixels), level + 0.08, level + 0.42);
    const hover = { hoverinfo: "text", hoveron: "fills", text: asText(name || row) };
    return { ...bars, ...hover, name: asText(name), showlegend: name !== "", fillcolor: colour };
  });
  const lanes = chart.rows.map((_, level) => boxes([window], level + 0.08, level + 0.42));
  data.unshift(...lanes.map((lane) => ({ ...lane, fillcolor: "#edf0f3", showlegend: false })));
  const label = { xref: "paper", x: 0, xanchor: "left", yanchor: "bottom", showarrow: false, borderpad: 0 };
  const annotations = chart.rows.map((row, level) => ({ ...label, text: asText(row), y: level + 0.08 }));
  const yaxis = { range: [chart.rows.length - 0.4, -0.5], visible: false, fixedrange: true };
  return { data, layout: { xaxis: timeAxis(window), yaxis, annotations, margin: { t: 30 } } };
}

function spectrogram({ x, y, z }, { window }) {
  const known = z.flat().filter((level) => level !== null);
  const [zmin, zmax] = [0.05, 0.999].map((share) => quantile(known, share));
  const scale = { text: `from ${zmin} dB (dark) to ${zmax} dB (bright)`, showarrow: false };
  const annotations = [{ ...scale, xref: "paper", x: 1, xanchor: "right", yref: "paper", y: 1, yanchor: "bottom" }];
  const hovertemplate = "%{x}, %{y:.1f} Hz: %{z} dB<extra></extra>";
  return {
    data: [{ type: "heatmap", x, y, z, zmin, zmax, colorscale: "Viridis", showscale: false, hovertemplate }],
    layout: { xaxis: { ...timeAxis(window), ticks: "" }, yaxis: { ticksuffix: " Hz", ticks: "", fixedrange: true }, annotations },
  };
}

function plainChart(chart) {
  function axis(name) {
    const { title, scale, suffix } = chart[name];
    const sizes = chart.traces.flatMap((trace) => trace[name]).map(Math.log10);
    const log = scale === "log" ? logAxis(quantile(sizes, 0), quantile(sizes, 1)) : {};
    return { title: { text: title }, ticksuffix: suffix, ...log };
  }
  return {
    data: chart.traces.map((trace) => ({ ...styled(trace), x: trace.x, y: trace.y })),
    layout: { xaxis: axis("x"), yaxis: axis("y"), margin: { b: chart.x.title ? 46 : 26 } },
  };
}
