// Results as text, and as a chart.

import type { Result } from "./measure.js";
import { OURS, type Row } from "./row.js";

const round = (value: number): number => Number(value.toPrecision(3));

function formatTime(ms: number): string {
  const [value, unit] = ms < 1e-3 ? [ms * 1e6, "ns"] : ms < 1 ? [ms * 1e3, "µs"] : [ms, "ms"];
  return `${round(value)} ${unit}`;
}

/** Ours comes first. */
export function printResults(row: Row, results: Result[]): void {
  const [ours] = results as [Result];
  for (const result of results) {
    const columns = [
      result.label.padEnd(24),
      formatTime(result.median).padStart(8),
      `(${formatTime(result.least)} to ${formatTime(result.most)})`.padEnd(22),
      (result === ours ? "" : `${round(result.median / ours.median)} times ours`).padEnd(18),
      row.showsBusyTime ? `main thread ${formatTime(result.busyMs)}` : "",
      row.showsMemory ? `peak RSS ${Math.round(result.peakMegabytes)} MB` : "",
    ];
    console.log(`  ${columns.filter(Boolean).join("  ")}`.trimEnd());
  }
}

/** Draws a panel for each row, with a bar for each contender. Each panel has its own scale. */
export function drawChart(measured: [Row, Result[]][], caption: string): string {
  const [width, barWidth, barPitch] = [720, 440, 22];
  const heightOf = (rows: [Row, Result[]][]): number =>
    rows.reduce((sum, [, results]) => sum + 36 + results.length * barPitch, 48);
  const text = (x: number, y: number, content: string, extra = "") =>
    `<text x="${x}" y="${y}" ${extra}>${content}</text>`;
  const panels = measured.map(([{ title }, results], panel) => {
    const longest = Math.max(...results.map(({ median }) => median));
    const bars = results.map(({ label, median }, index) => {
      const y = 8 + index * barPitch;
      const length = Math.max(2, Math.round((median / longest) * barWidth));
      return [
        text(170, y + 14, label, 'text-anchor="end"'),
        `<rect x="178" y="${y}" width="${length}" height="18" fill="${label === OURS ? "#0b6bcb" : "#aab2bd"}"/>`,
        text(184 + length, y + 14, formatTime(median)),
      ].join("");
    });
    const heading = text(0, 0, title, 'font-weight="bold"');
    const top = heightOf(measured.slice(0, panel)) + 8;
    return `<g transform="translate(16 ${top})">${heading}${bars.join("")}</g>`;
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${heightOf(measured)}" font-family="sans-serif" font-size="14">`,
    `<title>${caption}</title><rect width="100%" height="100%" fill="#fff"/>`,
    text(16, 24, caption),
    ...panels,
    "</svg>\n",
  ].join("\n");
}
