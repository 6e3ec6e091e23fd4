// The chart that zooms. chart.py packs its data.
(async () => {
  const [READING, FILL, SUSPECT, OPEN] = [0, 1, 2, 3];
  const BINS = 1200; // about the chart's width in pixels
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const chart = byId("chart");

  async function bytes(text) {
    const letters = atob(text);
    const raw = new Uint8Array(letters.length);
    for (let i = 0; i < raw.length; i++) raw[i] = letters.charCodeAt(i);
    if (!data.squeezed) return raw;
    const stream = new Blob([raw]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Uint8Array(await new Response(stream).arrayBuffer());
  }

  async function integers(text, width = 4) {
    const planes = await bytes(text);
    const count = planes.length / width;
    return new Float64Array(count).map((_, i) => {
      let folded = 0;
      for (let k = width - 1; k >= 0; k--) folded = folded * 256 + planes[k * count + i];
      return folded % 2 ? -(folded + 1) / 2 : folded / 2;
    });
  }

  async function unpack(line) {
    const [states, changes, band, times, codes] = await Promise.all([
      bytes(line.states), integers(line.changes), integers(line.band),
      integers(data.clocks[line.clock], 8), bytes(line.sourceCodes),
    ]);
    const [values, lower, upper] = [0, 1, 2].map(() => new Float64Array(states.length).fill(NaN));
    const labels = [];
    let level = 0, known = 0, fills = 0;
    states.forEach((state, i) => {
      if (i) times[i] += times[i - 1];
      if (state === OPEN) return;
      level += changes[known++];
      values[i] = lower[i] = upper[i] = line.origin + level * line.unit;
      if (state !== FILL) return;
      labels[i] = line.sources[codes[fills]];
      lower[i] += band[fills] * line.unit;
      upper[i] += band[band.length / 2 + fills++] * line.unit;
    });
    return { ...line, states, times, values, lower, upper, labels };
  }

  // Keep, for each pixel, the lowest and the highest of the wanted rows. A null breaks the line.
  function thinned(line, first, stop, wanted) {
    const size = Math.ceil((stop - first) / BINS), rows = [];
    for (let start = first; start < stop; start += size) {
      let low = -1, high = -1;
      for (let i = start; i < Math.min(start + size, stop); i++) {
        if (!wanted(i)) continue;
        if (low < 0 || line.values[i] < line.values[low]) low = i;
        if (high < 0 || line.values[i] > line.values[high]) high = i;
      }
      if (low >= 0) rows.push(...new Set([Math.min(low, high), Math.max(low, high)]));
      else if (rows.at(-1) !== null) rows.push(null);
    }
    return rows;
  }

  function traces(line, [from, to]) {
    const { states, times, values, lower, upper, labels } = line;
    const first = Math.max(times.findIndex((time) => time >= from) - 1, 0);
    const stop = Math.min(times.findLastIndex((time) => time <= to) + 2, times.length);
    const isClose = stop - first <= BINS;
    const at = (rows, array) => rows.map((i) => (i === null ? null : array[i]));
    const rowsWith = (...wanted) => thinned(line, first, stop, (i) => wanted.includes(states[i]));
    const trace = (rows, more) => ({
      x: at(rows, times), y: at(rows, values), hovertemplate: "%{x}<br>%{y:.7~g}", ...more,
    });
    // Close up, fills join the readings beside them.
    const joined = thinned(line, first, stop, (i) =>
      states[i] === FILL || (isClose && states[i] !== OPEN && [states[i - 1], states[i + 1]].includes(FILL)));
    const band = { x: [], y: [] };
    let run = [];
    for (const i of [...joined, null]) {
      if (i !== null) { run.push(i); continue; }
      const back = [...run].reverse();
      band.x.push(...at(run, times), ...at(back, times), null);
      band.y.push(...at(run, lower), ...at(back, upper), null);
      run = [];
    }
    const fills = rowsWith(FILL), readings = rowsWith(READING, SUSPECT);
    const isLone = (k) => readings[k - 1] == null && readings[k + 1] == null;
    const isCrowded = !isClose && fills.length > BINS;
    // A slow column's few readings must stand out among its many fills.
    const dot = readings.filter((i) => i !== null).length < fills.length / 2 && isCrowded ? 3.5 : 0;
    const shown = [
      { ...band, name: data.band, fill: "toself", mode: "lines", hoverinfo: "skip",
        fillcolor: "rgba(213,94,0,0.2)", line: { color: "rgba(213,94,0,0.2)", width: 1 } },
      trace(joined, { mode: "lines", hovertemplate: null, hoverinfo: "skip", showlegend: false,
        line: { color: "#D55E00", width: isCrowded ? 0.5 : 1.3 } }),
      trace(fills, { name: "filled", mode: "markers", marker: { color: "#D55E00", size: isClose ? 4 : 2.5 },
        customdata: fills.map((i) => [lower[i], upper[i], labels[i]]),
        hovertemplate: "%{x}<br>%{y:.5~g} (%{customdata[0]:.5~g} to %{customdata[1]:.5~g})<br>source: %{customdata[2]}" }),
      trace(readings, { name: "observed", mode: "lines+markers", line: { color: "#0072B2", width: 1 },
        marker: { size: readings.map((_, k) => (isLone(k) ? 6 : dot)), opacity: 1, line: { width: 0 } } }),
      trace(rowsWith(SUSPECT), { name: "suspect", mode: "markers", marker: { color: "#009E73", symbol: "x", size: 7 } }),
    ];
    return shown.filter((each) => each.y.some((value) => value !== null));
  }

  let line;
  const whole = () => [line.times[0], line.times.at(-1)];
  const asTime = (edge) => (typeof edge === "number" ? edge : Date.parse(
    edge.replace(" ", "T").replace(/T(\d\d)$/, "T$1:00") + (edge.includes(" ") ? "Z" : "")));
  const asText = (time) => (data.dated ? new Date(time).toISOString().replace("T", " ").slice(0, -1) : time);

  function draw(range) {
    const shown = traces(line, range);
    for (const each of shown) each.x = each.x.map((time) => (time === null ? null : asText(time)));
    return Plotly.react(chart, shown, {
      margin: { t: 30, r: 10, b: 40, l: 60 }, hovermode: "closest", showlegend: true,
      dragmode: chart.layout?.dragmode ?? "zoom", legend: { orientation: "h", y: 1.1 },
      xaxis: { type: data.dated ? "date" : "linear", title: { text: data.dated ? "" : "row" }, range: range.map(asText) }, yaxis: { fixedrange: true, zeroline: false },
    }, { displaylogo: false, responsive: true, doubleClick: "autosize",
      modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]], displayModeBar: true });
  }

  function gapButton([start, length, equals]) {
    const button = document.createElement("button");
    const others = equals > 1 ? ` (the first of ${equals.toLocaleString("en")})` : "";
    const steps = `${length.toLocaleString("en")} ${length > 1 ? "steps" : "step"}`;
    button.textContent = `${steps} from ${data.dated ? asText(line.times[start]).slice(0, 16) : `row ${start}`}${others}`;
    const margin = Math.max(length, 24), last = line.times.length - 1;
    button.onclick = () => draw([
      line.times[Math.max(start - margin, 0)], line.times[Math.min(start + length + margin, last)]]);
    return button;
  }

  async function choose() {
    line = await unpack(data.lines[byId("series").selectedIndex]);
    byId("gaps").replaceChildren(...(line.gaps.length ? line.gaps.map(gapButton) : ["none"]));
    byId("remark").textContent =
      (line.rounded ? `To keep the page small, values are rounded to ${line.unit.toPrecision(2)}. ` : "") +
      (data.leftOut ? `${data.leftOut} more series did not fit in the page.` : "");
    await draw(whole());
  }

  const library = document.createElement("script");
  library.textContent = new TextDecoder().decode(await bytes(data.library));
  document.head.append(library);
  byId("series").append(...data.lines.map((each) => new Option(each.label)));
  byId("series").onchange = choose;
  await choose();
  chart.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"]) draw(whole());
    else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
      draw(chart.layout.xaxis.range.map(asTime));
    }
  });
})();
