// Draws the page's plots, and passes what is brushed on to their table and scatter plots.
"use strict";

const PLOT_SETTINGS = { responsive: true, displayModeBar: false, showTips: false };

async function draw(plot) {
  const { data, layout } = JSON.parse(plot.querySelector("script").textContent);
  await Plotly.newPlot(plot, data, layout, PLOT_SETTINGS);
  await new Promise(setTimeout); // the page stays responsive between plots
}

// The rows that lie in a range on every brushed axis, or null if none is brushed.
function brushedRows(dimensions) {
  const brushed = dimensions.filter((dimension) => dimension.constraintrange?.length);
  if (!brushed.length) return null;
  const holds = ({ values, constraintrange }, row) => {
    const ranges = Array.isArray(constraintrange[0]) ? constraintrange : [constraintrange];
    return ranges.some(([low, high]) => low <= values[row] && values[row] <= high);
  };
  const rows = [...dimensions[0].values.keys()];
  return new Set(rows.filter((row) => brushed.every((dimension) => holds(dimension, row))));
}

function highlight(plot, rows) {
  const selected = ({ customdata }) =>
    rows && customdata && [...customdata.keys()].filter((point) => rows.has(customdata[point]));
  Plotly.restyle(plot, { selectedpoints: plot.data.map(selected) });
}

function passOnBrushing(parallel, table, plots) {
  parallel?.on("plotly_restyle", ([change]) => {
    if ("line.color" in change) return;
    const rows = brushedRows(parallel.data[0].dimensions);
    table.select(rows);
    for (const plot of document.querySelectorAll(plots)) highlight(plot, rows);
  });
}

async function main() {
  const [evaluations, front] = ["#evaluations", "#front-designs"]
    .map((selector) => document.querySelector(selector))
    .map((element) => element && new EvaluationsTable(element));
  for (const plot of document.querySelectorAll(".plot")) await draw(plot);
  passOnBrushing(document.querySelector("#parallel .plot"), evaluations, "#slices .plot");
  passOnBrushing(document.querySelector("#front-parallel .plot"), front, "#front .plot");
  if (front) new FrontViews(front);
  document.body.dataset.drawn = "";
}

main();
