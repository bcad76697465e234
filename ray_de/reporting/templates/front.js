// The front's plots and its table, in any of which a design is chosen, and the panel that shows it.
"use strict";

class FrontViews {
  constructor(table) {
    this.table = table;
    this.plots = [...document.querySelectorAll("#front .plot")];
    this.parallel = document.querySelector("#front-parallel .plot");
    this.colours = this.parallel?.data[0].line.color;
    table.onChoose = (row) => this.choose(row);
    for (const plot of this.plots) {
      plot.on("plotly_click", ({ points }) => this.choose(points[0].customdata));
      plot.on("plotly_update", () => this.ring(plot)); // a menu has changed an axis
    }
    this.show(traceNamed(this.plots[0], "compromise").customdata[0]);
  }

  choose(row) {
    this.show(row);
    if (!this.parallel) return;
    const colours = this.colours.with(row, this.parallel.data[0].line.cmax);
    Plotly.restyle(this.parallel, { "line.color": [colours] });
  }

  show(row) {
    this.table.mark(row);
    this.describe(row);
    for (const plot of this.plots) this.ring(plot);
  }

  ring(plot) {
    const { x, y } = traceNamed(plot, "front");
    const row = this.table.chosen;
    const ring = plot.data.indexOf(traceNamed(plot, "chosen"));
    Plotly.restyle(plot, { x: [[x[row]]], y: [[y[row]]] }, [ring]);
  }

  // The numbers have all their digits, so that the design can be copied.
  describe(row) {
    const { header, columns, groups } = this.table;
    const panel = document.createElement("table");
    for (const [textContent, members] of Object.entries(groups)) {
      const filled = members.filter((column) => columns[column][row] !== null);
      const heading = Object.assign(document.createElement("th"), { colSpan: 2, textContent });
      if (filled.length) panel.insertRow().append(heading);
      for (const column of filled) {
        const line = panel.insertRow();
        line.insertCell().append(header[column]);
        line.insertCell().append(this.table.linked(column, row, columns[column][row]));
      }
    }
    document.querySelector("#design").replaceChildren(panel);
  }
}

function traceNamed(plot, name) {
  return plot.data.find((trace) => trace.name === name);
}
