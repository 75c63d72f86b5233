// Parallel coordinates: lines on a canvas, under axes and brushes in SVG.
// Not Plotly's, which need WebGL and can neither point out nor pick a line.

const [HEIGHT, TOP, BOTTOM, SIDE] = [340, 62, 316, 68];
const yOf = (at) => BOTTOM - at * (BOTTOM - TOP);
const atOf = (y) => clamp((BOTTOM - y) / (BOTTOM - TOP), 0, 1);

let resizing;

function showParallel(axes) {
  const target = $("#parallel");
  const canvas = element("canvas");
  const svg = element("svg:svg", { height: HEIGHT, "aria-label": "Parallel coordinates" });
  const [pointed, chosen] = ["pointed", "chosen"].map((c) => element("svg:path", { class: c }));
  const groups = axes.map((column) => parallelAxis(column, svg));
  const tip = element("div", { id: "tip", hidden: "" });
  svg.append(pointed, chosen, ...groups);
  const { scrollLeft } = target;
  target.replaceChildren(canvas, svg, tip);
  const leastGap = clamp(7 * Math.max(...axes.map(({ name }) => name.length)), 60, 98);
  let gap;

  function pathOf(row) {
    const move = (k) => (k && !Number.isNaN(axes[k - 1].at[row]) ? "L" : "M");
    const step = ({ at }, k) =>
      Number.isNaN(at[row]) ? "" : `${move(k)}${SIDE + k * gap} ${yOf(at[row])}`;
    return axes.map(step).join("");
  }

  let paths = [];
  function layOut() {
    gap = Math.max((target.clientWidth - 2 * SIDE) / (axes.length - 1), leastGap);
    const width = Math.floor(2 * SIDE + gap * (axes.length - 1));
    const density = Math.min(devicePixelRatio, 16000 / width);
    svg.setAttribute("width", width);
    Object.assign(canvas, { width: width * density, height: HEIGHT * density });
    canvas.style.cssText = `width:${width}px;height:${HEIGHT}px`;
    canvas.getContext("2d").scale(density, density);
    groups.forEach((group, k) => {
      group.setAttribute("transform", `translate(${SIDE + k * gap})`);
      group.querySelector(".name").textContent = shortened(axes[k].name, Math.min(gap, 128) / 7);
    });
    paths = allRows.map((row) => new Path2D(pathOf(row)));
  }

  function paint() {
    const pen = canvas.getContext("2d");
    const stroke = (rows, alpha, colourOf) => {
      pen.globalAlpha = alpha;
      for (const row of rows) {
        pen.strokeStyle = colourOf(row);
        pen.stroke(paths[row]);
      }
    };
    pen.clearRect(0, 0, svg.getAttribute("width"), HEIGHT);
    pen.lineWidth = 1.2;
    if (state.brushes.size) stroke(allRows, 0.5, () => FADED);
    stroke(state.kept, clamp(6 / Math.sqrt(state.kept.length), 0.12, 0.9), (r) => state.colours[r]);
    chosen.setAttribute("d", pathOf(state.chosen));
  }

  /** The row whose line is under the pointer, if any. */
  function rowAt(event) {
    if (event.target.closest(".axis") || event.buttons) return undefined;
    const box = svg.getBoundingClientRect();
    const place = (event.clientX - box.left - SIDE) / gap;
    const k = Math.floor(place);
    if (k < 0 || k >= axes.length - 1) return undefined;
    let [nearest, least] = [undefined, 6];
    for (const row of state.kept) {
      const at = axes[k].at[row] + (place - k) * (axes[k + 1].at[row] - axes[k].at[row]);
      const distance = Math.abs(yOf(at) - (event.clientY - box.top));
      if (distance < least) [nearest, least] = [row, distance];
    }
    return nearest;
  }

  function point(row, event) {
    pointed.setAttribute("d", row === undefined ? "" : pathOf(row));
    tip.hidden = row === undefined;
    if (tip.hidden) return;
    const line = (c) => element("div", {}, `${c.name}: `, element("b", {}, cell(c, row)));
    const lines = axes.slice(0, 16).map(line);
    tip.replaceChildren(element("b", {}, `Design ${ids[row]}`), ...lines);
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 8)}px`;
  }

  svg.onpointermove = (event) => point(rowAt(event), event);
  svg.onpointerleave = () => point(undefined);
  svg.onclick = (event) => {
    const row = rowAt(event);
    if (row !== undefined) choose(row);
  };
  layOut();
  watch(["kept", "colours", "chosen"], paint);
  target.scrollLeft = scrollLeft;
  resizing?.disconnect();
  resizing = new ResizeObserver(() => (layOut(), paint()));
  resizing.observe(target);
}

function parallelAxis(column, svg) {
  const text = (kind, y, ...content) => element("svg:text", { class: kind, y }, ...content);
  const brush = element("svg:rect", { class: "brush", x: -7, width: 14 });
  const limits = [text("limit", 0), text("limit", 0)];
  const reach = { x: -16, width: 32, y: TOP - 14, height: BOTTOM - TOP + 28 };
  const grip = element("svg:rect", { class: "grip", ...reach });
  const group = element(
    "svg:g",
    { class: `axis ${column.role}`, "data-name": column.name },
    element("svg:line", { y1: TOP, y2: BOTTOM }),
    element("svg:g", {}, element("svg:title", {}, column.name), text("name", 18)),
    text("note", 34, shortened(column.note ?? "", 14)),
    ...ticks(column).map(([at, name]) => text("tick", yOf(at), name)),
    brush,
    ...limits,
    grip,
  );

  grip.onpointerdown = (down) => {
    const atPointer = (event) => atOf(event.clientY - svg.getBoundingClientRect().top);
    const [start, old] = [atPointer(down), state.brushes.get(column)];
    const sliding = old && start > old[0] && start < old[1];
    let moved = false;
    grip.setPointerCapture(down.pointerId);
    grip.onpointermove = (event) => {
      if (!(moved ||= Math.abs(event.clientY - down.clientY) > 3)) return;
      const now = atPointer(event);
      const shift = sliding && clamp(now - start, -old[0], 1 - old[1]);
      const range = sliding ? old.map((end) => end + shift) : [start, now].sort((a, b) => a - b);
      state.brushes.set(column, range);
      applyBrushes();
    };
    grip.onlostpointercapture = () => {
      grip.onpointermove = null;
      if (!moved && state.brushes.delete(column)) applyBrushes();
    };
  };

  watch(["kept"], () => {
    const ends = state.brushes.get(column); // which a live page's axis may have left behind
    const range = ends?.map((at) => clamp(at, 0, 1));
    group.classList.toggle("brushed", Boolean(range));
    if (!range) return;
    brush.setAttribute("y", yOf(range[1]));
    brush.setAttribute("height", yOf(range[0]) - yOf(range[1]));
    limits.forEach((limit, end) => {
      limit.setAttribute("y", yOf(range[end]) + (end ? -7 : 7));
      limit.textContent = column.options ? "" : shown(column.valueAt(ends[end]), column.digits);
    });
  });
  return group;
}

/** Positions with their labels: the two ends, and round values between them. */
function ticks({ scale, options, position, valueAt }) {
  if (options) {
    const every = Math.ceil(options.length / 16);
    const named = options.map((o, k) => [position(k), shortened(String(o), 11)]);
    return named.filter((_, k) => k % every === 0);
  }
  const [low, high] = [valueAt(0), valueAt(1)];
  if (!(high > low)) return [[0.5, shown(low)]];
  const decades = Math.log10(Math.max(-low, high) / (high - low));
  const digits = clamp(3 + Math.floor(decades), 3, 15); // enough to tell the ends apart
  let inner;
  if (scale === "log" && high / low >= 8) {
    const [first, last] = [low, high].map((value) => Math.floor(Math.log10(value)));
    const every = Math.ceil((last - first + 1) / 8);
    inner = Array.from({ length: 8 }, (_, k) => 10 ** (first + k * every));
    if (high / low < 200) inner = inner.flatMap((power) => [power, 2 * power, 5 * power]);
  } else {
    const power = 10 ** Math.floor(Math.log10((high - low) / 5));
    const round = [1, 2, 5, 10].map((k) => k * power).find((size) => (high - low) / size <= 6);
    const step = scale === "integer" ? Math.max(round, 1) : round;
    inner = Array.from({ length: 7 }, (_, k) => (Math.ceil(low / step) + k) * step);
  }
  const placed = inner.map((v) => [position(scale === "log" ? Math.log(v) : v), shown(v, digits)]);
  const clear = placed.filter(([at]) => at > 0.06 && at < 0.94);
  return [[0, shown(low, digits)], ...clear, [1, shown(high, digits)]];
}
