// Draws the charts, and keeps them all on one window of time, which the address holds as #t=FROM,TO.

const KINDS = { time: timeChart, timeline, spectrogram, plain: plainChart, track: trackChart };
const MARGIN = { l: 70, r: 12, t: 46, b: 26 };
const TEMPLATE = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1d2733" },
    title: { x: 0, xref: "paper", xanchor: "left", y: 1, yanchor: "top", pad: { t: 10 }, font: { size: 13, weight: 600 } },
    margin: { ...MARGIN, autoexpand: false },
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal", bgcolor: "#fff0" },
    xaxis: { gridcolor: "#edf0f3", zeroline: false },
    yaxis: { gridcolor: "#edf0f3", zeroline: false },
  },
};
const OPTIONS = { displayModeBar: false, doubleClick: false, showTips: false };

const { charts, span, unixStart } = readJson("charts");
const plots = charts.map((chart, index) => ({ chart, element: document.getElementById(`chart${index}`) }));
const stale = new Set(plots);
let series;
let timeWindow = span;
let isDrawing = false;

function isNearTheScreen({ element }) {
  const { top, bottom } = element.getBoundingClientRect();
  return bottom > -200 && top < innerHeight + 200;
}

function zoomTo(start, end) {
  location.hash = `t=${start.toFixed(3)},${Math.max(end, start + 0.002).toFixed(3)}`;
}

function listen(plot) {
  const { chart, element } = plot;
  function showBox(box) {
    plot.box = box;
    stale.add(plot);
    drawStale();
  }
  element.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.includes("axis.range"))) return;
    const { xaxis, yaxis } = element.layout;
    if (chart.kind === "track") showBox({ x: [...xaxis.range], y: [...yaxis.range] });
    else if (chart.kind !== "plain") zoomTo(...xaxis.range);
  });
  // plotly's own double-click would go back to the window that the chart was first drawn in.
  element.addEventListener("mousedown", ({ detail, target }) => {
    if (detail !== 2 || target.closest(".legend")) return;
    if (chart.kind === "plain" || plot.box) showBox(undefined);
    else location.hash = "t=all";
  }, true);
  element.on("plotly_click", ({ event, points: [{ customdata }] }) => {
    const reach = Math.min((span[1] - span[0]) / 10, 15);
    if (chart.kind === "track" && customdata && event.detail < 2) zoomTo(customdata - reach, customdata + reach);
  });
}

async function draw(plot) {
  const { chart, element, box } = plot;
  const width = element.clientWidth;
  const pixels = Math.max(width - MARGIN.l - MARGIN.r, 50);
  const { data, layout } = KINDS[chart.kind](chart, { series, window: timeWindow, span, pixels, box });
  // A trace that was hidden by a click on the legend stays hidden.
  const hidden = (element.data ?? []).filter((each) => each.visible === "legendonly").map((each) => each.name);
  for (const trace of data) if (hidden.includes(trace.name)) trace.visible = "legendonly";
  // A legend that takes several lines must not cover the title.
  const labels = data.filter((trace) => trace.showlegend !== false && trace.x.length);
  const lines = Math.ceil(labels.reduce((sum, { name = "" }) => sum + 45 + 6.5 * name.length, 1) / pixels);
  const margin = { ...layout.margin, t: (layout.margin?.t ?? MARGIN.t) + 19 * (Math.min(lines, 4) - 1) };
  const frame = { margin, title: { text: asText(chart.title) }, width, height: chart.height, template: TEMPLATE };
  await Plotly.react(element, data, { ...layout, ...frame }, OPTIONS);
  if (!plot.isDrawn) listen(plot);
  plot.isDrawn = true;
}

// Those on the screen come first. One that is off it is drawn once, and again only when it is needed.
async function drawStale() {
  if (isDrawing || !series) return;
  isDrawing = true;
  for (let plot; (plot = [...stale].find(isNearTheScreen) ?? [...stale].find((each) => !each.isDrawn)); ) {
    stale.delete(plot);
    await draw(plot).catch(reportError);
    await new Promise((resolve) => setTimeout(resolve));
  }
  isDrawing = false;
  document.body.dataset.drawn = "all";
}

function describeWindow() {
  const [start, end] = timeWindow;
  const digits = end - start < 10 ? 2 : end - start < 1000 ? 1 : 0;
  const [from, to] = timeWindow.map((seconds) => new Date(1e3 * Math.round(unixStart + seconds)).toISOString());
  const clock = (moment) => moment.slice(from.slice(0, 10) === to.slice(0, 10) ? 11 : 0, 19).replace("T", " ");
  let text = `Showing ${start.toFixed(digits)} s to ${end.toFixed(digits)} s`;
  text += unixStart === null ? ". " : ` (${clock(from)} to ${clock(to)} UTC). `;
  const slice = Math.max(0, ...series.map((each) => each.slice));
  if (slice > (end - start) / 1000) {
    text += `This page keeps only the extremes of up to ${+slice.toPrecision(2)} s. `;
    text += `For every sample, run the report with --from ${Math.floor(start)} --to ${Math.ceil(end)}. `;
  }
  const whole = Object.assign(document.createElement("a"), { href: "#t=all", text: "Show all" });
  document.getElementById("window").replaceChildren(text, timeWindow === span ? "" : whole);
}

function followAddress() {
  if (!/^(#t=|$)/.test(location.hash)) return;
  const [from, to] = location.hash.slice(3).split(",").map(parseFloat);
  const [start, end] = [Math.max(from, span[0]), Math.min(to, span[1])];
  timeWindow = start < end ? [start, end] : span;
  describeWindow();
  redraw(plots.filter(({ chart }) => chart.kind !== "plain"));
}

function redraw(chosen) {
  for (const plot of chosen) stale.add(plot);
  drawStale();
}

unpackSeries().then((unpacked) => {
  series = unpacked;
  describeWindow();
  followAddress();
  drawStale();
  addEventListener("hashchange", followAddress);
  addEventListener("resize", () => redraw(plots));
  addEventListener("scroll", () => drawStale());
  addEventListener("beforeprint", () => [...stale].forEach(draw));
}).catch((error) => {
  document.getElementById("window").textContent = `The charts could not be drawn (${error}). Try a newer browser.`;
  throw error;
});
