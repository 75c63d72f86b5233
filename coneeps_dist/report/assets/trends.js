// Each variable against an objective, over the designs of the front.

const PANEL = { width: 150, height: 84, edge: 6 };
const across = (at) => PANEL.edge + at * (PANEL.width - 2 * PANEL.edge);
const up = (at) => PANEL.height - PANEL.edge - at * (PANEL.height - 2 * PANEL.edge);
const MOST_DOTS = 300;

function panel(...children) {
  return element("svg:svg", { viewBox: `0 0 ${PANEL.width} ${PANEL.height}` }, ...children);
}

/** The values at the two ends of a column's axis. */
function ends(column) {
  const text = (at) => shortened(shown(column.valueAt(at), 3), 10);
  return [0, 1].map((at) => element("span", {}, text(at)));
}

function showTrends(axes) {
  const variables = axes.filter(({ name }) => Object.hasOwn(data.trends, name));
  const every = Math.ceil(ids.length / MOST_DOTS);
  let objective;

  function figureOf(column, kept) {
    const dot = (row, r, fill) =>
      element("svg:circle", { cx: across(objective.at[row]), cy: up(column.at[row]), r, fill });
    const dots = allRows
      .filter((row) => row % every === 0)
      .map((row) => dot(row, 1.8, kept.has(row) ? ACCENT : FADED));
    return element(
      "figure",
      {},
      element("figcaption", {}, element("b", {}, column.name), " ", data.trends[column.name]),
      element("div", { class: "ends upright" }, ...ends(column)),
      panel(...dots, dot(state.chosen, 3.5, CHOSEN)),
      element("div", { class: "ends" }, ...ends(objective)),
    );
  }

  function fill() {
    const kept = new Set(state.kept);
    $("#trends").replaceChildren(...variables.map((column) => figureOf(column, kept)));
  }

  const objectives = axes.filter(({ role }) => role === "objective");
  offer($("#against"), objectives, "against", (column) => ((objective = column), fill()));
  watch(["kept", "chosen"], fill);
}
