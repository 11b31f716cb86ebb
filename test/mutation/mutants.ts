// Small faults, one at a time: a statement left out, a condition forced, an operator off by one.

import ts from "typescript";

const SWAPS = { "<": "<=", "<=": "<", ">": ">=", ">=": ">", "&&": "||", "||": "&&" };

/** Each is `{ line, from, to, source }`. */
export function mutantsOf(source) {
  const file = ts.createSourceFile("file.ts", source, ts.ScriptTarget.Latest, true);
  const mutants = [];
  const add = (node, to, shown = node) =>
    mutants.push({
      line: file.getLineAndCharacterOfPosition(node.getStart()).line + 1,
      from: shown.getText().replace(/\s+/g, " "),
      to,
      source: source.slice(0, node.getStart()) + to + source.slice(node.end),
    });

  function visit(node) {
    if (ts.isExpressionStatement(node)) add(node, ";");
    else if (ts.isIfStatement(node)) {
      add(node.expression, "true");
      // Otherwise it would repeat the leaving out of that statement.
      if (!ts.isExpressionStatement(node.thenStatement)) add(node.expression, "false");
    } else if (ts.isBinaryExpression(node)) {
      const swap = SWAPS[node.operatorToken.getText()];
      if (swap) add(node.operatorToken, swap, node);
    }
    ts.forEachChild(node, visit);
  }
  visit(file);
  return mutants;
}
