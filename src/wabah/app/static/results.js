// What a visitor can do inside a result: sort a table, pick an area, and go from a message to its control.
"use strict";

const results = (() => {
  const orders = new Map(); // by the id of a table, its column and direction
  let destination = null;

  function sort(table) {
    const [column, sign] = orders.get(table.id);
    const key = (row) => row.cells[column].dataset.sort ?? row.cells[column].textContent;
    const isNumber = table.tHead.rows[0].cells[column].matches(".number, .ranked");
    const compare = (a, b) => (isNumber ? a - b : a.localeCompare(b, undefined, { numeric: true }));
    const rows = [...table.tBodies[0].rows].sort((a, b) => !key(a) - !key(b) || sign * compare(key(a), key(b)));
    table.tBodies[0].append(...rows);
    for (const cell of table.tHead.rows[0].cells) {
      cell.ariaSort = cell.cellIndex !== column ? null : sign > 0 ? "ascending" : "descending";
    }
  }

  // The controls whose labels stand in quotation marks in a text, each with its label.
  function controlsNamedIn(text, form) {
    const labels = form.querySelectorAll(".field > span:first-child, .field > legend, .slider label > span, .drop strong, summary");
    const named = [...labels].map((label) => [label.firstChild?.textContent, label.closest(".field, details")]);
    return named.filter(([name]) => text.includes(`"${name}"`) || text.includes(`"${name}: `));
  }

  function reveal(field) {
    field.closest("details")?.setAttribute("open", "");
  }

  // Each message gets a button for each control that it names. An error opens their folds at once.
  function leadToControls(section) {
    section.querySelectorAll(".named").forEach((field) => field.classList.remove("named"));
    for (const message of section.querySelectorAll(".outcome :is(.error, .warning)")) {
      const named = controlsNamedIn(message.textContent, section.querySelector("form"));
      for (const [, field] of message.matches(".error") ? named : []) {
        field.classList.add("named");
        reveal(field);
      }
      if (!named.length || message.nextElementSibling?.matches(".answers")) continue;
      const buttons = named.map(([name]) => {
        const button = Object.assign(document.createElement("button"), { type: "button", textContent: name });
        button.dataset.control = name;
        return button;
      });
      message.after(Object.assign(document.createElement("p"), { className: "answers" }));
      message.nextElementSibling.append(...buttons);
    }
  }

  document.addEventListener("click", ({ target }) => {
    const [heading, pick, answer] = [".sortable thead th", "[data-pick]", "[data-control]"].map((kind) => target.closest(kind));
    const form = target.closest("section")?.querySelector("form");
    if (heading) {
      const table = heading.closest("table");
      const first = heading.matches(".number, .ranked") ? -1 : 1;
      const [column, sign] = orders.get(table.id) ?? [];
      orders.set(table.id, [heading.cellIndex, column === heading.cellIndex ? -sign : first]);
      sort(table);
    } else if (pick) {
      for (const [key, value] of Object.entries(JSON.parse(pick.dataset.pick))) {
        const menu = [...form.querySelectorAll("select")].find((each) => each.dataset.key === key);
        if (!menu) continue;
        menu.value = value;
        menu.dispatchEvent(new Event("input", { bubbles: true }));
      }
      destination = "picked";
    } else if (answer) {
      const [[, field]] = controlsNamedIn(`"${answer.dataset.control}"`, form);
      reveal(field);
      field.querySelector("[data-key]").focus();
    }
  });

  return {
    // Called when a page has all of its answers.
    settle(section) {
      for (const table of section.querySelectorAll(".sortable")) if (orders.has(table.id)) sort(table);
      leadToControls(section);
      const place = document.getElementById(destination);
      place?.focus({ preventScroll: true });
      place?.scrollIntoView();
      destination = null;
    },
  };
})();
