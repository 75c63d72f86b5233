// The chosen design in full, and the cards that suggest one.

const ROLES = {
  objective: "Objectives",
  constraint: "Constraints",
  variable: "Variables",
  interval: "How sure it is",
  output: "Further outputs",
};

function showChosen() {
  const cards = [...document.querySelectorAll("#picks button")];
  for (const card of cards) card.onclick = () => choose(Number(card.dataset.row));

  watch(["chosen"], () => {
    const row = state.chosen;
    for (const card of cards) card.ariaPressed = Number(card.dataset.row) === row;
    $("#chosen h2").textContent = `Design ${ids[row]}`;
    $("#gone").textContent = row === state.gone ? "It has left the front since you chose it." : "";
    $("#copy").textContent = "Copy as JSON";
    $("#chosen > div:last-child").replaceChildren(
      ...Object.entries(ROLES).flatMap(([role, title]) => {
        const lines = data.columns.filter((c) => c.role === role).map((c) => valueLine(c, row));
        return lines.length ? [element("h3", {}, title), element("dl", {}, ...lines)] : [];
      }),
    );
  });

  $("#copy").onclick = async () => {
    const design = Object.fromEntries(data.columns.map((c) => [c.name, c.values[state.chosen]]));
    const text = JSON.stringify(design, null, 2);
    try {
      await navigator.clipboard.writeText(text);
      $("#copy").textContent = "Copied";
    } catch {
      prompt("Copy the design:", JSON.stringify(design)); // a page on plain HTTP has no clipboard
    }
  };
}

/** A name and its value, with a gauge of where that lies on the column's axis. */
function valueLine(column, row) {
  const gauge = element("dd", { class: "gauge" });
  if (column.at && !column.options && !Number.isNaN(column.at[row])) {
    const span = column.bounds ? "Bounds" : "Among these designs";
    gauge.title = `${span}: ${shown(column.valueAt(0))} to ${shown(column.valueAt(1))}`;
    gauge.append(element("i", { style: `left:${100 * column.at[row]}%` }));
  }
  const note = element("small", {}, column.role === "variable" ? "" : (column.note ?? ""));
  return element(
    "div",
    {},
    element("dt", { title: column.name }, column.name, " ", note),
    gauge,
    element("dd", { title: column.values[row] }, cell(column, row)),
  );
}
