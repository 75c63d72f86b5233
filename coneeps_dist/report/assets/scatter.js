// The front in objective space, coloured by a column of the reader's choice.

function hasWebGL() {
  return Boolean(document.createElement("canvas").getContext("webgl"));
}

function showScatter() {
  const target = $("#front");
  // Remote desktops often lack WebGL, which only the 3-D view needs.
  const names = Object.keys(data.views).filter((name) => name !== "3-D" || hasWebGL());
  const buttons = names.map((name) => element("button", {}, name));
  let designs = [];
  let rings = [];
  let waiting = false;

  async function open(name) {
    buttons.forEach((button) => (button.ariaPressed = button.textContent === name));
    const figure = structuredClone(data.views[name]);
    designs = figure.data.filter((trace) => trace.meta === "designs");
    rings = designs.map((trace) => ringFor(Object.assign(trace, { hovertext: data.hover })));
    figure.data.push(...rings);
    figure.layout.uirevision = name; // a repaint keeps the zoom and the camera
    target.style.height = `${figure.layout.height ?? 500}px`;
    delete figure.layout.height;
    paint();
    await draw(target, figure);
    target.on("plotly_click", ({ points: [point] }) => {
      const row = point.pointNumber;
      if (point.data.meta === "designs" && row !== state.chosen) change({ chosen: row });
    });
  }

  function paint() {
    const kept = new Set(state.kept);
    const colours = allRows.map((row) => (kept.has(row) ? state.colours[row] : FADED));
    designs.forEach((trace, k) => {
      trace.marker = { ...trace.marker, color: colours };
      rings[k].hovertext = [data.hover[state.chosen]]; // in 3-D the ring hides its design
      for (const axis of "xyz") if (trace[axis]) rings[k][axis] = [trace[axis][state.chosen]];
    });
  }

  // Later and at most once at a time, so that a brush follows the pointer without waiting for it.
  watch(["kept", "colours", "chosen"], () => {
    if (waiting || !designs.length) return;
    waiting = true;
    setTimeout(() => {
      waiting = false;
      paint();
      Plotly.react(target, [...target.data], { ...target.layout, datarevision: performance.now() });
    }, 120);
  });

  buttons.forEach((button) => (button.onclick = () => open(button.textContent)));
  if (names.length > 1) $("#views").append(...buttons);
  return open(names[0]);
}

function ringFor({ type, xaxis, yaxis, showlegend, marker }) {
  const size = marker.size + 8;
  return {
    ...{ type, xaxis, yaxis, showlegend },
    name: "Chosen",
    legendgroup: "chosen",
    mode: "markers",
    hoverinfo: "text",
    marker: { symbol: "circle-open", size, color: CHOSEN, line: { width: 2.5, color: CHOSEN } },
  };
}

function offerColours(axes) {
  const select = $("#colour");
  select.append(...axes.map((column) => element("option", {}, shortened(column.name, 30))));
  select.onchange = () => {
    const column = axes[select.selectedIndex];
    change({ colours: column.at.map(colourAt) });
    $("#key").replaceChildren(...colourKey(column));
  };
  select.onchange();
}

function colourKey(column) {
  const swatch = (background, kind) =>
    element("i", { class: kind, style: `background:${background}` });
  if (column.options?.length <= 6) {
    return column.options.flatMap((option, k) => [
      swatch(colourAt(column.position(k)), "dot"),
      shortened(String(option), 12),
    ]);
  }
  const ramp = `linear-gradient(to right, ${[0, 0.25, 0.5, 0.75, 1].map(colourAt)})`;
  const [low, high] = [0, 1].map((at) => shortened(shown(column.valueAt(at), 3), 12));
  return [low, swatch(ramp, "ramp"), high];
}
