// The front's plots and its table, in any of which a design is chosen, and the panel that shows it.
"use strict";

class FrontViews {
  static CHOSEN_COLOUR = 2; // on the scale of the parallel coordinates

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
    const colours = this.colours.with(row, FrontViews.CHOSEN_COLOUR);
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
    header.forEach((name, column) => {
      if (column in groups) {
        const heading = { colSpan: 2, textContent: groups[column] };
        panel.insertRow().append(Object.assign(document.createElement("th"), heading));
      }
      const cell = columns[column][row];
      if (cell === null) return;
      const line = panel.insertRow();
      line.insertCell().append(name);
      line.insertCell().append(this.table.linked(column, row, cell));
    });
    document.querySelector("#design").replaceChildren(panel);
  }
}

function traceNamed(plot, name) {
  return plot.data.find((trace) => trace.name === name);
}
