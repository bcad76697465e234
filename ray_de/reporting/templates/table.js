// A table of evaluations, which sorts, filters and shows one page of rows at a time.
"use strict";

class EvaluationsTable {
  static PAGE_ROWS = 20;

  constructor(element) {
    const { header, columns, links, groups } = JSON.parse(
      element.querySelector("script").textContent,
    );
    this.element = element;
    this.header = header;
    this.groups = groups;
    this.columns = columns;
    this.links = links;
    this.isText = columns.map((cells) => !cells.some((cell) => typeof cell === "number"));
    this.order = [...columns[0].keys()];
    this.filters = new Map(); // a test of a cell, by its column
    this.selection = null; // the rows that are brushed, or null if nothing is
    this.chosen = null; // the row that is marked
    this.onChoose = null; // called with a row that is clicked
    this.headings = header.map((name, column) => this.heading(name, column));
    element.querySelector("thead").insertRow().append(...this.headings);
    element.querySelector(".previous").onclick = () => this.show(this.page - 1);
    element.querySelector(".next").onclick = () => this.show(this.page + 1);
    this.sortBy(0);
  }

  heading(name, column) {
    const button = document.createElement("button");
    button.textContent = name;
    button.onclick = () => this.sortBy(column);
    const input = document.createElement("input");
    input.size = 1;
    input.placeholder = "filter";
    input.ariaLabel = `Filter ${name}`;
    input.oninput = () => this.filter(column, input);
    const heading = document.createElement("th");
    heading.className = this.isText[column] ? "words" : "";
    heading.append(button, input);
    return heading;
  }

  sortBy(column) {
    const sign = this.headings[column].ariaSort === "ascending" ? -1 : 1;
    for (const heading of this.headings) heading.ariaSort = null;
    this.headings[column].ariaSort = sign > 0 ? "ascending" : "descending";
    const cells = this.columns[column];
    const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
    // Empty cells go last in either direction, and so does text such as "inf" among numbers.
    const type = this.isText[column] ? "string" : "number";
    const isLast = (row) => typeof cells[row] !== type;
    this.order.sort((a, b) => isLast(a) - isLast(b) || sign * compare(cells[a], cells[b]) || b - a);
    this.show(0);
  }

  filter(column, input) {
    const query = input.value.trim().toLowerCase();
    const contains = (cell) => cell !== null && cell.toLowerCase().includes(query);
    const test = this.isText[column] ? contains : numberTest(query);
    input.ariaInvalid = Boolean(query) && !test;
    if (query && test) this.filters.set(column, test);
    else this.filters.delete(column);
    this.show(0);
  }

  select(rows) {
    this.selection = rows;
    this.show(0);
  }

  // Mark a row, and turn to its page unless it is filtered out.
  mark(row) {
    this.chosen = row;
    const place = this.matching().indexOf(row);
    this.show(place < 0 ? this.page : Math.floor(place / EvaluationsTable.PAGE_ROWS));
  }

  matching() {
    const tests = [...this.filters];
    return this.order.filter(
      (row) =>
        (this.selection?.has(row) ?? true) &&
        tests.every(([column, test]) => test(this.columns[column][row])),
    );
  }

  show(page) {
    const rows = this.matching();
    const start = page * EvaluationsTable.PAGE_ROWS;
    const end = Math.min(start + EvaluationsTable.PAGE_ROWS, rows.length);
    this.page = page;
    const lines = rows.slice(start, end).map((row) => this.line(row));
    this.element.querySelector("tbody").replaceChildren(...lines);
    this.element.querySelector(".previous").disabled = page === 0;
    this.element.querySelector(".next").disabled = end === rows.length;
    const count = (number) => number.toLocaleString("en");
    let text = rows.length ? `${count(start + 1)} to ${count(end)} of ${count(rows.length)}` : "None";
    if (rows.length < this.order.length) text += `, selected from ${count(this.order.length)}`;
    this.element.querySelector("output").textContent = text;
  }

  line(row) {
    const line = document.createElement("tr");
    if (row === this.chosen) line.ariaCurrent = "true";
    line.onclick = (event) => event.target.closest("a") || this.onChoose?.(row);
    this.columns.forEach((cells, column) => {
      const cell = line.insertCell();
      cell.append(this.linked(column, row, cellText(cells[row])));
      cell.title = cells[row] ?? "";
      if (this.isText[column]) cell.className = "key";
    });
    return line;
  }

  // A cell's text, inside its link if it has one.
  linked(column, row, text) {
    const href = this.links[column]?.[row];
    return href ? Object.assign(document.createElement("a"), { href, textContent: text }) : text;
  }
}

function cellText(cell) {
  if (typeof cell !== "number" || Number.isSafeInteger(cell)) return cell ?? "";
  const rounded = Number(cell.toPrecision(6));
  return Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e9 ? rounded.toExponential() : rounded;
}

// A test for a query such as "<5", ">= 0.1", "2..7" or "3", or null if it is none of these.
function numberTest(query) {
  const [, relation, rest] = query.match(/^([<>]?=?)(.*)$/);
  const ends = rest.split("..").map((text) => (text.trim() ? Number(text) : NaN));
  if (ends.some(Number.isNaN) || ends.length > (relation ? 1 : 2)) return null;
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const comparisons = {
    "<": (cell) => cell < low,
    "<=": (cell) => cell <= low,
    ">": (cell) => cell > low,
    ">=": (cell) => cell >= low,
  };
  const isWithin = (cell) => (low <= cell && cell <= high) || Number(cellText(cell)) === low;
  const test = comparisons[relation] ?? isWithin;
  return (cell) => typeof cell === "number" && test(cell);
}
