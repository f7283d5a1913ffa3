// Draws the charts that charts/panels.py describes, and shows the design that is chosen.
"use strict";

const choice = document.getElementById("choice");
const design = document.getElementById("design");
const designs = choice && unpack();
const DASHES = { dashed: "dash", dotted: "dot" };
const MODES = { markers: "markers", failed: "markers", both: "lines+markers" };
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};

// Plotly reads tags, entities, templates and TeX in its texts. Users' names must show as they were typed.
const inert = (text) => (typeof text === "string" ? text.replace(/[&<>%$]/g, (c) => `&#${c.charCodeAt(0)};`) : text);

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function traces(series, panel) {
  const words = (values) => values.some((value) => typeof value === "string");
  const shown = (axis, key, values) => `${inert(axis?.label ?? "")}: %{${key}${words(values) ? "" : ":,.5~r"}}`;
  const tip = [shown(panel.x, "x", series.x), shown(panel.y, "y", series.y)];
  if (series.values) tip.push(shown({ label: panel.title }, "customdata", series.values));
  if (panel.right) tip.push(shown({ label: panel.right[0] }, "customdata", []));
  const trace = {
    name: inert(series.name ?? ""),
    x: series.x.map(inert),
    y: series.y.map(inert),
    customdata: panel.right ? series.y.map((y) => y * panel.right[1]) : series.values,
    meta: { choices: series.choices },
    showlegend: Boolean(series.name),
    mode: MODES[series.style] ?? "lines",
    line: { color: series.colour, width: 1.8, dash: DASHES[series.style] },
    marker: { color: series.colour, size: series.values ? 3 : 7, symbol: series.style === "failed" ? "x" : "circle" },
    hovertemplate: `${series.name ? `<b>${inert(series.name)}</b><br>` : ""}${tip.join("<br>")}<extra></extra>`,
  };
  if (series.style === "bar") {
    const bar = { type: "bar", orientation: "h", texttemplate: "%{x:,.4~r}", textposition: "auto", textangle: 0 };
    const hovertemplate = `%{y}: %{x:,.5~r} ${inert(panel.x.label)}<extra></extra>`;
    return [{ ...trace, ...bar, hovertemplate, marker: { color: series.colour } }];
  }
  if (series.style !== "area") return [trace];
  const signs = [1, -1].filter((sign) => series.y.some((y) => sign * y > 0));
  return signs.map((sign) => ({
    ...trace,
    y: series.y.map((y) => (sign * y > 0 ? y : 0)),
    stackgroup: `sign ${sign}`,
    fillcolor: series.colour,
    line: { width: 0, color: series.colour },
  }));
}

function contours({ label, x, y, z }) {
  const colorbar = { title: { text: inert(label), side: "right" }, thickness: 12 };
  return { type: "contour", x, y, z, colorscale: "Viridis", line: { width: 0 }, hoverinfo: "skip", colorbar };
}

function axis({ label = "", log } = {}, values) {
  const type = log ? "log" : values.some((value) => typeof value === "string") ? "category" : "linear";
  const largest = Math.max(...values.filter(Number.isFinite).map(Math.abs));
  const exponentformat = largest >= 1e4 ? "SI" : largest < 1e-3 ? "power" : "none";
  const title = { text: inert(label), standoff: 6 };
  return { title, type, nticks: log ? 4 : 0, automargin: true, gridcolor: "#e4e7eb", exponentformat, minorloglabels: "complete" };
}

// On paper a chart is scaled as a picture, for which each of its layers needs a viewBox.
function scalable(plot) {
  for (const svg of plot.querySelectorAll(".main-svg")) {
    svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  }
}

function draw(plot, panel, chart) {
  const bars = panel.series[0]?.style === "bar";
  const alone = chart.panels.length === 1;
  const data = panel.series.flatMap((series) => traces(series, panel));
  const choosing = Boolean(plot.closest("#choosing"));
  if (panel.field) data.unshift(contours(panel.field));
  if (choosing) {
    const marker = { symbol: "circle-open", size: 17, color: "#111", line: { width: 2.5 } };
    data.push({ x: [], y: [], mode: "markers", marker, hoverinfo: "skip", showlegend: false });
  }
  plot.style.height = `${bars ? 100 + 26 * panel.series[0].y.length : alone || choosing ? 400 : 280}px`;
  const layout = {
    title: { text: inert(panel.title ?? ""), font: { size: 13 } },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1f2933" },
    margin: { l: 56, r: 16, t: 34, b: 44 },
    xaxis: axis(panel.x, panel.series.flatMap((series) => series.x)),
    yaxis: { ...axis(panel.y, panel.series.flatMap((series) => series.y)), ...(bars && { autorange: "reversed" }) },
    showlegend: (alone || choosing) && panel.series.some((series) => series.name),
    legend: { title: { text: inert(chart.legend ?? "") } },
    hovermode: "closest",
  };
  Plotly.newPlot(plot, data, layout, CONFIG).then(() => scalable(plot));
  plot.on("plotly_afterplot", () => scalable(plot));
  plot.on("plotly_click", ({ points: [point] }) => {
    const chosen = point.data.meta?.choices?.[point.pointIndex];
    if (chosen !== undefined) choose(chosen, !choosing);
  });
}

function legend(figure, chart) {
  const named = new Map(chart.panels.flatMap((panel) => panel.series).map((series) => [series.name, series]));
  named.delete(undefined);
  const list = element("div", figure, { className: "legend", textContent: chart.legend ?? "" });
  for (const [name, { colour, style }] of named) {
    const entry = element("span", list);
    const sample = element("i", entry, { className: style });
    Object.assign(sample.style, { color: colour, borderTopStyle: style in DASHES ? style : "solid" });
    entry.append(name);
  }
}

function drawAll(root) {
  for (const figure of root.querySelectorAll("figure")) {
    const chart = JSON.parse(figure.querySelector("script").textContent);
    let last = [];
    for (const panel of chart.panels) {
      panel.series ??= [];
      for (const series of panel.series) last = series.x ??= last;
    }
    if (chart.panels.length > 1 && !figure.closest("#choosing")) legend(figure, chart);
    const panels = element("div", figure, { className: "panels" });
    const columns = chart.panels.length === 4 && chart.columns === 3 ? 2 : Math.min(chart.columns, chart.panels.length);
    panels.style.setProperty("--columns", columns);
    const plots = chart.panels.map(() => element("div", panels));
    plots.forEach((plot, i) => draw(plot, chart.panels[i], chart));
  }
}

function mark(chosen) {
  for (const row of document.querySelectorAll("tr[data-choice]")) {
    row.classList.toggle("chosen", Number(row.dataset.choice) === chosen);
  }
  for (const plot of document.querySelectorAll("#choosing .js-plotly-plot")) {
    const trace = plot.data.find((each) => each.meta?.choices?.includes(chosen));
    const at = trace?.meta.choices.indexOf(chosen);
    Plotly.restyle(plot, { x: [trace ? [trace.x[at]] : []], y: [trace ? [trace.y[at]] : []] }, plot.data.length - 1);
  }
}

async function unpack() {
  const bytes = Uint8Array.from(atob(document.getElementById("designs").textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

async function choose(chosen, scroll = false) {
  if (!choice?.options[chosen]) return;
  choice.value = chosen;
  const html = (await designs)[chosen]; // escaped when the report was written
  design.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  design.innerHTML = html;
  drawAll(design);
  mark(chosen);
  if (scroll) design.scrollIntoView();
}

function offer({ file, case: text }) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  Object.assign(document.createElement("a"), { href, download: file }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

document.addEventListener("click", ({ target }) => {
  const data = target.closest?.("[data-choice], [data-step], [data-case]")?.dataset;
  if (data?.choice) choose(Number(data.choice), true);
  if (data?.step) choose(Number(choice.value) + Number(data.step));
  if (data?.case) offer(data);
});
addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details.warnings, #record details")) folded.open = true;
});
choice?.addEventListener("change", () => choose(Number(choice.value)));
drawAll(document);
if (choice) mark(Number(choice.value));
