// Three ways to choose moves: all of them, at random, or from a printed schedule.

import { randomFrom } from "../support/random.js";
import { checkFinished } from "./invariants.js";
import { Machine } from "./machine.js";

/** No scenario needs this many moves, so a schedule that gets here is going round in circles. */
const MAX_MOVES = 6000;
const STALE_READS = 8;

/** "r0*3 e1" is three accesses by thread 0, then the expiry of thread 1's sleep. */
function format(moves) {
  const runs = [];
  for (const [letter, thread] of moves) {
    if (runs.at(-1)?.move === letter + thread) runs.at(-1).count++;
    else runs.push({ move: letter + thread, count: 1 });
  }
  return runs.map(({ move, count }) => (count > 1 ? `${move}*${count}` : move)).join(" ");
}

function withSchedule(scenario, moves, body) {
  try {
    return body();
  } catch (cause) {
    const schedule = format(moves);
    const command = `node test/interleavings/replay.js "${scenario.name}" "${schedule}"`;
    const [reason] = cause.message.split("\n");
    throw Object.assign(new Error(`${reason}\nReplay: ${command}`, { cause }), {
      schedule,
      reason,
    });
  }
}

function advance(machine, state, move, path) {
  if (path.push(move) > MAX_MOVES) throw new Error("livelock: the schedule does not end");
  return machine.apply(state, move);
}

/** Visits every schedule with at most `bound` preemptions, and skips states that it has seen. */
export function exploreAll(library, scenario, bound) {
  const machine = new Machine(library, scenario);
  const seen = new Map();
  const outcomes = new Set();
  const path = [];
  let steps = 0;

  function visit(from, budget) {
    for (let state = from; ; steps++) {
      const moves = machine.moves(state).filter((move) => move[2] <= budget);
      if (moves.length === 1 && moves[0][2] === 0) {
        state = advance(machine, state, moves[0], path);
        continue;
      }
      if (moves.every(([letter]) => letter === "k" || letter === "s")) {
        outcomes.add(checkFinished(machine, state));
      }
      const hash = machine.hash(state);
      if (seen.get(hash) >= budget) return;
      seen.set(hash, budget);
      const [written, depth] = [machine.trail.length, path.length];
      for (const move of moves) {
        steps++;
        visit(advance(machine, state, move, path), budget - move[2]);
        machine.undo(written);
        path.length = depth;
      }
      return;
    }
  }

  withSchedule(scenario, path, () => visit(machine.start, bound));
  return { outcomes: [...outcomes].sort(), steps };
}

/** Plays one schedule, in which `choose` picks each move. */
function play(machine, choose) {
  const path = [];
  machine.undo(0);
  return withSchedule(machine.scenario, path, () => {
    for (let state = machine.start; ; ) {
      const move = choose(machine.moves(state), state);
      if (!move) return checkFinished(machine, state);
      state = advance(machine, state, move, path);
    }
  });
}

/** Plays one schedule per seed. Each has its own rate of preemption, with no bound. Half have stale reads. */
export function exploreRandomly(library, scenario, firstSeed, count) {
  const outcomes = new Set();
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const random = randomFrom(seed);
    const preemption = 0.01 + 0.4 * random() ** 2;
    const weightOf = ([letter, , cost]) =>
      letter === "k" || letter === "s" ? 0.015 : cost ? preemption / 3 : 1;
    const choose = (moves) => {
      if (moves.every(([letter]) => letter === "k" || letter === "s")) return;
      let point = random() * moves.reduce((sum, move) => sum + weightOf(move), 0);
      return moves.find((move) => {
        point -= weightOf(move);
        return point <= 0;
      });
    };
    const staleReads = seed % 2 ? 0 : STALE_READS;
    outcomes.add(play(new Machine(library, { ...scenario, staleReads }), choose));
  }
  return { outcomes: [...outcomes].sort() };
}

/** Plays a printed schedule. `onMove` gets each move and the access that its thread is about to make. */
export function replay(library, scenario, schedule, onMove) {
  const moves = schedule.split(" ").flatMap((run) => {
    const [move, count = 1] = run.split("*");
    return Array(Number(count)).fill([move[0], Number(move.slice(1))]);
  });
  const machine = new Machine(library, { ...scenario, staleReads: Infinity });
  return play(machine, (_, state) => {
    const move = moves.shift();
    if (move) onMove?.(move, state.nodes[move[1]].access, state.time - library.START_TIME);
    return move;
  });
}
