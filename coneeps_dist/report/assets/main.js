// Puts the views on the page.

const drawing = [];
if (ids.length) {
  const hasValues = (column) => column.options || column.values.some(Number.isFinite);
  const axes = data.columns.filter((column) => column.scale && hasValues(column)).map(addScale);
  state.chosen = Number($("#picks button")?.dataset.row ?? 0);
  offerColours(axes);
  showChosen();
  showParallel(axes.slice(0, MOST_COLUMNS));
  showTable();
  drawing.push(showScatter());
}
for (const name of ["history", "timeline"]) {
  if (data[name]) drawing.push(draw($(`#${name}`), data[name]));
}
await Promise.all(drawing);
document.body.dataset.ready = "true"; // for whoever takes a picture of the page
