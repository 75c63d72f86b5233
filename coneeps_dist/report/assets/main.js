// Puts the views on the page, and again whenever a live page has news.

async function show(fresh) {
  const chosen = state.byHand ? ids[state.chosen] : undefined;
  const missing = chosen !== undefined && !fresh.columns[0].values.includes(chosen);
  state.gone = missing ? carryOver(state.chosen, fresh) : null;
  data = fresh;
  ids = data.columns[0].values;
  allRows = ids.map((_, row) => row);
  listeners.length = 0;

  const drawing = [];
  if ($("#front")) {
    const hasValues = (column) => column.options || column.values.some(Number.isFinite);
    const axes = data.columns.filter((column) => column.scale && hasValues(column)).map(addScale);
    const suggested = Number($("#picks button")?.dataset.row ?? 0);
    state.chosen = chosen === undefined ? suggested : ids.indexOf(chosen);
    moveBrushes(axes);
    offerColours(axes);
    showChosen();
    showParallel(axes.slice(0, MOST_COLUMNS));
    showTable();
    if ($("#trends")) showTrends(axes);
    if ($("#slices")) showSlices();
    drawing.push(showScatter());
  }
  for (const name of ["history", "timeline"]) {
    if (data[name]) drawing.push(draw($(`#${name}`), data[name]));
  }
  await Promise.all(drawing);
}

/** Give a design that has left the front a last row in the fresh data, and return that row. */
function carryOver(row, fresh) {
  for (const { name, values } of fresh.columns) {
    values.push(data.columns.find((column) => column.name === name)?.values[row] ?? null);
  }
  for (const [name, view] of Object.entries(fresh.views)) {
    const before = data.views[name] ? designTraces(data.views[name]) : [];
    designTraces(view).forEach((trace, k) => {
      for (const axis of "xyz") trace[axis]?.push(before[k]?.[axis][row] ?? null);
    });
  }
  return fresh.hover.push(data.hover[row]) - 1;
}

/** Onto new axes, where each keeps its values. One that reached an axis's end still does. */
function moveBrushes(axes) {
  const brushes = [...state.brushes];
  state.brushes.clear();
  for (const [old, range] of brushes) {
    const column = axes.find(({ name }) => name === old.name);
    const moved = (at) => (at === 0 || at === 1 ? at : column.position(old.numberAt(at)));
    if (column) state.brushes.set(column, range.map(moved));
  }
  applyBrushes();
}

await show(JSON.parse($("#data").textContent));
document.body.dataset.ready = "true"; // for whoever takes a picture of the page
