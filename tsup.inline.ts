// Writes one-line helpers and numeric constants out where a bundle uses them. Until a thread has
// optimised the waiting path for itself, each call and each variable costs it time. esbuild inlines no
// functions, and Terser and SWC none that is used twice.

import ts from "typescript";

const contains = (node: ts.Node, test: (node: ts.Node) => boolean): boolean =>
  test(node) || !!ts.forEachChild(node, (child) => contains(child, test));

/** Whether it reads a variable, rather than naming a property or declaring something. */
const isUse = (node: ts.Node): node is ts.Identifier =>
  ts.isIdentifier(node) && Reflect.get(node.parent, "name") !== node;

const isWrite = (node: ts.Node): boolean =>
  ts.isBinaryExpression(node)
    ? node.operatorToken.kind >= ts.SyntaxKind.FirstAssignment &&
      node.operatorToken.kind <= ts.SyntaxKind.LastAssignment
    : (ts.isPrefixUnaryExpression(node) || ts.isPostfixUnaryExpression(node)) &&
      [ts.SyntaxKind.PlusPlusToken, ts.SyntaxKind.MinusMinusToken].includes(node.operator);

/** Only an argument without these may be evaluated later, twice or not at all. */
const isVolatile = (node: ts.Node): boolean =>
  isWrite(node) || ts.isCallLikeExpression(node) || ts.isElementAccessExpression(node);

const enclose = (text: string): string => (/^[\w.]+$/.test(text) ? text : `(${text})`);

function inlineOnce(code: string, helpers: readonly string[]): string {
  const file = ts.createSourceFile("bundle.js", code, ts.ScriptTarget.Latest, true);
  const values = new Map(
    file.statements
      .filter(ts.isVariableStatement)
      .flatMap(({ declarationList }) => declarationList.declarations)
      .map(({ name, initializer }) => [name.getText(), initializer]),
  );

  // esbuild gives no local the name of a top-level variable, so a name means the same everywhere.
  function print(node: ts.Node, bound: Map<string, string>): string {
    if (isUse(node)) {
      const value = /^[A-Z\d_]+$/.test(node.text) ? values.get(node.text) : undefined;
      return value && ts.isNumericLiteral(value) ? value.text : (bound.get(node.text) ?? node.text);
    }
    if (ts.isCallExpression(node) && helpers.includes(node.expression.getText())) {
      const helper = values.get(node.expression.getText());
      if (!helper || !ts.isArrowFunction(helper) || ts.isBlock(helper.body)) {
        throw new Error(`${node.expression.getText()} is not a one-line arrow function`);
      }
      if (!node.arguments.some((argument) => contains(argument, isVolatile))) {
        const args = helper.parameters.map(
          ({ name }, index) =>
            [name.getText(), enclose(print(node.arguments[index] as ts.Node, bound))] as const,
        );
        return enclose(print(helper.body, new Map(args)));
      }
    }
    let text = "";
    let at = node.getStart();
    ts.forEachChild(node, (child) => {
      text += code.slice(at, child.getStart()) + print(child, bound);
      at = child.end;
    });
    return text + code.slice(at, node.end);
  }
  return code.slice(0, file.getStart()) + print(file, new Map());
}

/** `helpers` name top-level arrow functions that are never replaced and have no optional parameter. */
export function inline(code: string, helpers: readonly string[]): string {
  // An argument that was a helper's call may have become plain.
  const next = inlineOnce(code, helpers);
  return next === code ? code : inline(next, helpers);
}
