// Keeps the page of `coneeps watch` up to date. It runs after the first drawing.

const PAUSE = 1500; // ms between two questions

let pressed = false; // news waits while the reader drags a brush or a figure
addEventListener("pointerdown", () => (pressed = true), true);
addEventListener("pointermove", (event) => (pressed = event.buttons > 0), true);
for (const end of ["pointerup", "pointercancel", "blur"]) {
  addEventListener(end, (event) => (end !== "blur" || event.target === window) && (pressed = false), true);
}

/** Make `old` like `fresh` with the fewest changes, so that what is open or scrolled stays so. */
function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (!fresh.firstChild && !fresh.hasAttribute("style")) return; // a script fills it
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  const keyOf = (node) => node.id || node.dataset?.key || `${node.nodeName}.${node.className}`;
  const spare = [...old.childNodes];
  const children = [...fresh.childNodes].map((child) => {
    const place = spare.findIndex((node) => keyOf(node) === keyOf(child));
    if (place < 0) return child;
    morph(spare[place], child);
    return spare.splice(place, 1)[0];
  });
  for (const node of spare) node.remove();
  children.forEach((child, k) => {
    if (old.childNodes[k] !== child) old.insertBefore(child, old.childNodes[k] ?? null);
  });
}

let seen = "";
async function refresh() {
  let news;
  try {
    const headers = { "If-None-Match": seen };
    const answer = await fetch("news", { headers, cache: "no-store" });
    news = answer.status === 304 ? null : { ...(await answer.json()), tag: answer.headers.get("ETag") };
  } catch {
    news = { fault: "There is no connection to coneeps watch." };
  }
  $("#fault").textContent = news?.fault ? `${news.fault} This is the run as it last stood.` : "";
  if (!news?.main || pressed) return;
  seen = news.tag;
  morph($("main"), new DOMParser().parseFromString(news.main, "text/html").querySelector("main"));
  await show(news.data);
}

for (;;) {
  await new Promise((resolve) => setTimeout(resolve, PAUSE));
  if (!document.hidden) await refresh().catch(reportError);
}
