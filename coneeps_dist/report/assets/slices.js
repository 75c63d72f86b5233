// What the models predict if one variable of the chosen design is changed. See report/slices.py.

function showSlices() {
  const columnOf = (name) => data.columns.find((column) => column.name === name);
  const { variables, outputs, designs } = data.slices;

  watch(["chosen"], () => {
    const [row, target] = [state.chosen, $("#slices")];
    $("#reading").textContent = "Point at a curve for its values.";
    if (!designs[ids[row]]) {
      target.replaceChildren(element("p", { class: "hint" }, data.slices.otherwise));
      return;
    }
    const numbers = unpacked(designs[ids[row]]);
    const lines = outputs.map((output) => {
      const value = columnOf(output.name).values[row];
      const next = () => [0, 1, 2].map(() => value + numbers.next().value); // likely, low and high
      const own = next();
      const curves = variables.map(({ name, values }) => {
        const column = columnOf(name);
        const points = values.map((x) => ({ x, at: placeOf(column, x), y: next() }));
        if (!column.options) points.push({ x: column.values[row], at: column.at[row], y: own });
        return { column, points: points.sort((a, b) => a.at - b.at) };
      });
      return sliceLine(output, value, curves, row);
    });
    const cells = (make) => variables.map(({ name }) => make(columnOf(name)));
    const name = (column) => element("b", { title: column.name }, column.name);
    const { scrollLeft } = target;
    target.style.setProperty("--count", variables.length);
    target.replaceChildren(
      ...[element("span"), ...cells(name)],
      ...lines.flat(),
      ...[element("span"), ...cells((column) => element("div", { class: "ends" }, ...ends(column)))],
    );
    target.scrollLeft = scrollLeft;
  });
}

/** Floats that were cut to their first 16 bits. */
function unpacked(text) {
  const halves = new Uint16Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  return new Float32Array(Uint32Array.from(halves, (half) => half << 16).buffer).values();
}

function placeOf({ options, scale, position }, value) {
  return position(options ? options.indexOf(value) : scale === "log" ? Math.log(value) : value);
}

/** One output's name and its curves, which share a scale. A wide band may leave the panel. */
function sliceLine({ name, limits, note }, value, curves, row) {
  const all = curves.flatMap(({ points }) => points.map(({ y }) => y));
  const extent = (values) => [Math.min, Math.max].map((pick) => pick(value, ...values.filter(Number.isFinite)));
  const [[least, most], [lowest, highest]] = [extent(all.map((y) => y[0])), extent(all.flat())];
  const room = (most - least) / 2 || Infinity;
  const [low, high] = [Math.max(lowest, least - room), Math.min(highest, most + room)];
  const height = (y) => up(high > low ? clamp((y - low) / (high - low), -1, 2) : 0.5);
  const digits = clamp(3 + Math.floor(Math.log10(Math.abs(value) / (high - low))) || 3, 3, 12);

  function slice({ column, points }) {
    const known = points.filter(({ y }) => y.every(Number.isFinite));
    const trace = (k, some = known) => some.map(({ at, y }) => `${across(at)} ${height(y[k])}`);
    const path = (kind, d) => element("svg:path", { class: kind, d });
    const marks = column.options
      ? known.flatMap((point) => [
          path("bar", `M${trace(1, [point])}L${trace(2, [point])}`),
          element("svg:circle", { cx: across(point.at), cy: height(point.y[0]), r: 2.5, fill: ACCENT }),
        ])
      : known.length
        ? [path("band", `M${[...trace(1), ...trace(2).reverse()].join("L")}Z`), path("curve", `M${trace(0).join("L")}`)]
        : [];
    const svg = panel(
      ...limits.map((limit) => path("bound", `M0 ${height(limit)}H${PANEL.width}`)),
      ...marks,
      element("svg:circle", { cx: across(column.at[row]), cy: height(value), r: 3.5, fill: CHOSEN }),
    );
    svg.onpointermove = (event) => {
      const box = svg.getBoundingClientRect();
      const gap = ({ at }) => Math.abs(across(at) / PANEL.width - (event.clientX - box.left) / box.width);
      const { x, y } = points.reduce((a, b) => (gap(b) < gap(a) ? b : a));
      const [likely, from, to] = y.map((number) => shown(number, digits));
      $("#reading").textContent = `With ${column.name} = ${shown(x, 4)}, ${name} is about ${likely} (${from} to ${to}).`;
    };
    return svg;
  }

  const scale = [low, high].map((y) => element("span", {}, shown(y, digits)));
  const title = element("b", { title: name }, name, element("small", {}, note));
  return [
    element("div", { class: "output" }, title, element("div", { class: "ends upright" }, ...scale)),
    ...curves.map(slice),
  ];
}
