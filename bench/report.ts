// Results as text, and as a chart.

import { OURS } from "./contenders.js";
import type { Results, Summary } from "./measure.js";
import type { Target } from "./workload.js";

/** A line of figures, and whether they meet their target if they have one. */
export interface Verdict {
  text: string;
  met?: boolean;
}

function formatTime(ms: number): string {
  const [value, unit] = ms < 1e-3 ? [ms * 1e6, "ns"] : ms < 1 ? [ms * 1e3, "µs"] : [ms, "ms"];
  return `${Number(value.toPrecision(3))} ${unit}`;
}

export function printResults(results: Results): void {
  for (const [contender, result] of Object.entries(results)) {
    if ("crash" in result) {
      console.log(`  ${contender.padEnd(18)}  not measured: its process ${result.crash}`);
      continue;
    }
    const { median, low, high, p99, cpu } = result;
    const columns = [
      contender.padEnd(18),
      formatTime(median).padStart(8),
      `(${formatTime(low)} to ${formatTime(high)})`.padEnd(22),
      `CPU ${formatTime(cpu).padStart(8)}`,
      p99 ? `p99 ${formatTime(p99)}` : "",
    ];
    console.log(`  ${columns.join("  ")}`.trimEnd());
  }
}

/** Compares our median with the target's contender. */
export function judge(results: Results, target: Target): Verdict {
  const { against, aim } = target;
  const ratio = (results[OURS] as Summary).median / (results[against] as Summary).median;
  const kind = aim ? "aim" : "must be";
  return "faster" in target
    ? {
        text: `${(1 / ratio).toFixed(2)} times the speed of ${against} (${kind} at least ${target.faster})`,
        met: 1 / ratio >= target.faster,
      }
    : {
        text: `${ratio.toFixed(2)} times the time of ${against} (${kind} at most ${target.within})`,
        met: ratio <= target.within,
      };
}

/** One panel of bars per workload, each on its own linear scale. */
export function drawChart(
  measured: { title: string; results: Results }[],
  caption: string,
): string {
  const [columnWidth, barWidth, rowHeight, panelHeight] = [440, 215, 17, 140];
  const text = (x: number, y: number, content: string, extra = "") =>
    `<text x="${x}" y="${y}" ${extra}>${content}</text>`;
  const panels = measured.map(({ title, results }, panel) => {
    const rows = Object.entries(results).filter(
      (row): row is [string, Summary] => !("crash" in row[1]),
    );
    const longest = Math.max(...rows.map(([, { median }]) => median));
    const bars = rows.map(([contender, { median }], row) => {
      const y = 10 + row * rowHeight;
      const width = Math.max(1, Math.round((median / longest) * barWidth));
      const fill = contender === OURS ? "#0b6bcb" : "#aab2bd";
      return [
        text(120, y + 11, contender, 'text-anchor="end"'),
        `<rect x="126" y="${y}" width="${width}" height="13" fill="${fill}"/>`,
        text(131 + width, y + 11, formatTime(median)),
      ].join("");
    });
    const [x, y] = [16 + (panel % 2) * columnWidth, 56 + Math.floor(panel / 2) * panelHeight];
    const heading = text(0, 0, title, 'font-weight="bold"');
    return `<g transform="translate(${x} ${y})">${heading}${bars.join("")}</g>`;
  });
  const height = 40 + Math.ceil(measured.length / 2) * panelHeight;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${2 * columnWidth}" height="${height}" font-family="sans-serif" font-size="12">`,
    `<title>${caption}</title><rect width="100%" height="100%" fill="#fff"/>`,
    text(16, 24, caption),
    ...panels,
    "</svg>\n",
  ].join("\n");
}
