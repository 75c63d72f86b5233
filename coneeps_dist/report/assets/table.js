// The designs within the brushes, as a table that sorts.

const MOST_ROWS = 300;

function showTable() {
  const columns = data.columns.slice(0, MOST_COLUMNS);
  const body = element("tbody");
  const heads = columns.map((column) => {
    const button = element("button", { title: column.name }, shortened(column.name, 30));
    button.onclick = () => sortBy(column);
    return element("th", { class: column.role, scope: "col" }, button);
  });
  const target = $("#table");
  const { scrollLeft, scrollTop } = target;
  target.replaceChildren(element("table", {}, element("thead", {}, element("tr", {}, ...heads)), body));
  let [key, direction] = [null, 1];

  function sortBy(column, given) {
    const bestFirst = column.role === "objective" && column.note.startsWith("max") ? -1 : 1;
    [key, direction] = [column, given ?? (column === key ? -direction : bestFirst)];
    state.order = [key.name, direction];
    const order = direction > 0 ? "ascending" : "descending";
    heads.forEach((head, k) => (head.ariaSort = columns[k] === key ? order : null));
    fill();
  }

  function compare(first, second) {
    const [a, b] = [key.values[first], key.values[second]];
    if (a === null || b === null) return (a === null) - (b === null); // blanks last, either way
    if (typeof a === "number" && typeof b === "number") return direction * (a - b);
    return direction * String(a).localeCompare(String(b), "en", { numeric: true });
  }

  function line(row) {
    const cells = columns.map((column) => element("td", {}, shortened(cell(column, row), 40)));
    cells[0].prepend(element("i", { class: "dot", style: `background:${state.colours[row]}` }));
    const node = element("tr", { "data-row": row, tabindex: 0 }, ...cells);
    node.onclick = () => choose(row);
    node.onkeydown = (event) => event.key === "Enter" && node.click();
    return node;
  }

  function fill() {
    const rows = key ? [...state.kept].sort(compare) : state.kept;
    body.replaceChildren(...rows.slice(0, MOST_ROWS).map(line));
    markChosen();
    const total = ids.length - (state.gone !== null);
    const part = state.brushes.size ? `${rows.length.toLocaleString("en")} of ` : "";
    $("#count").textContent = `${part}${total.toLocaleString("en")} design${total === 1 ? "" : "s"}`;
    $("#clear").disabled = !state.brushes.size;
    $("#cut").textContent = [
      rows.length > MOST_ROWS && `The first ${MOST_ROWS} rows are shown; sort or brush for others.`,
      columns.length < data.columns.length &&
        `The first ${MOST_COLUMNS} columns are shown; choose a design to see the rest.`,
    ].filter(Boolean).join(" ");
  }

  function markChosen() {
    for (const node of body.rows) node.ariaSelected = Number(node.dataset.row) === state.chosen;
  }

  $("#clear").onclick = () => (state.brushes.clear(), applyBrushes());
  watch(["kept", "colours"], fill);
  watch(["chosen"], markChosen);
  const sorted = columns.find(({ name }) => name === state.order?.[0]);
  if (sorted) sortBy(sorted, state.order[1]);
  else if (!$("#empty")) sortBy(columns[1]); // infeasible designs stay nearest first
  target.scrollTo(scrollLeft, scrollTop);
}
