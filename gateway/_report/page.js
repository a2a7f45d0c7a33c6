const template = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1d2733" },
    title: { x: 0, xref: "paper", xanchor: "left", font: { size: 13 } },
    margin: { l: 80, r: 10, t: 46, b: 26 },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { gridcolor: "#edf0f3", zeroline: false },
    yaxis: { gridcolor: "#edf0f3", zeroline: false },
  },
};
const options = { responsive: true, displayModeBar: false, doubleClick: "reset" };
const overTime = [];

// Zooming one chart's time zooms them all.
function follow(leader, change) {
  if (!("xaxis.range[0]" in change || "xaxis.range" in change)) return;
  const range = leader.layout.xaxis.range;
  for (const other of overTime) {
    if (other !== leader) Plotly.update(other, {}, { "xaxis.range": [...range] });
  }
}

(async () => {
  for (const [index, chart] of JSON.parse(document.getElementById("charts").text).entries()) {
    const plot = await Plotly.newPlot(`chart${index}`, chart.data, { ...chart.layout, template }, options);
    if (chart.layout.meta === "time") {
      overTime.push(plot);
      plot.on("plotly_relayout", (change) => follow(plot, change));
    }
    // The page can be read while the rest is drawn.
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = "all";
})();
