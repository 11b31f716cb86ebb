// Writes one-line helpers and numeric constants out where a bundle uses them. Until a thread has
// optimised the waiting path for itself, each call and each variable costs it time. esbuild inlines no
// functions, and Terser and SWC none that is used twice.

import ts from "typescript";

const contains = (node: ts.Node, test: (node: ts.Node) => boolean): boolean =>
  test(node) || !!ts.forEachChild(node, (child) => contains(child, test));

/** Whether it reads a variable, rather than naming a property or declaring something. */
const isUse = (node: ts.Node): node is ts.Identifier =>
  ts.isIdentifier(node) &&
  ["name", "propertyName"].every((role) => Reflect.get(node.parent, role) !== node);

const isWrite = (node: ts.Node): boolean =>
  ts.isBinaryExpression(node)
    ? node.operatorToken.kind >= ts.SyntaxKind.FirstAssignment &&
      node.operatorToken.kind <= ts.SyntaxKind.LastAssignment
    : (ts.isPrefixUnaryExpression(node) || ts.isPostfixUnaryExpression(node)) &&
      [ts.SyntaxKind.PlusPlusToken, ts.SyntaxKind.MinusMinusToken].includes(node.operator);

/** The variables that `node` may write. */
function writtenIn(node: ts.Node, names = new Set<string>(), isTarget = false): Set<string> {
  if (isTarget && ts.isIdentifier(node)) names.add(node.text);
  if (ts.isElementAccessExpression(node) || ts.isPropertyAccessExpression(node)) isTarget = false;
  ts.forEachChild(node, (child) => {
    const isRight = ts.isBinaryExpression(node) && child === node.right;
    writtenIn(child, names, !isRight && (isTarget || isWrite(node)));
  });
  return names;
}

/**
 * Only an argument without these may be evaluated later, twice or not at all. A property counts as
 * plain, so none with a getter, or that the helper changes, may be passed to one.
 */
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

  const variables = writtenIn(file);

  // esbuild gives no local the name of a top-level variable, so a name means the same everywhere.
  function print(node: ts.Node, bound: Map<string, string>): string {
    if (isUse(node)) {
      const isConstant = /^[A-Z\d_]+$/.test(node.text) && !variables.has(node.text);
      const value = isConstant ? values.get(node.text) : undefined;
      return value && ts.isNumericLiteral(value) ? value.text : (bound.get(node.text) ?? node.text);
    }
    if (ts.isShorthandPropertyAssignment(node) && bound.has(node.name.text)) {
      return `${node.name.text}: ${bound.get(node.name.text)}`;
    }
    if (ts.isCallExpression(node) && helpers.includes(node.expression.getText())) {
      const helper = values.get(node.expression.getText());
      if (!helper || !ts.isArrowFunction(helper) || ts.isBlock(helper.body)) {
        throw new Error(`${node.expression.getText()} is not a one-line arrow function`);
      }
      const written = writtenIn(helper.body);
      const mayChange = (part: ts.Node) =>
        isVolatile(part) || (isUse(part) && written.has(part.text));
      if (!node.arguments.some((argument) => contains(argument, mayChange))) {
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
