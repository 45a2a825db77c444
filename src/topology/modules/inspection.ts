// A plugin for jiti's Babel, which looks at each of a user's files as it is compiled.

/** Stands as a directive in a file that has no state. Compiled code is cached, so the finding has to be part of it. */
export const STATELESS = 'qplus-testbed:stateless';
/** Compiled code hands this function the result of each call that it does not use. */
export const DISCARD = '__qplusDiscard';

/** What is read here of Babel's nodes. */
interface Node extends Partial<Record<Child, Node>>, Partial<Record<Children, Node[]>> {
  type: string;
  name?: string;
  kind?: string;
  value?: string;
  declare?: boolean;
}
type Child =
  'declaration' | 'id' | 'init' | 'callee' | 'property' | 'source' | 'argument' | 'expression' | Side;
type Side = 'left' | 'right' | 'consequent' | 'alternate';
type Children = 'body' | 'directives' | 'declarations' | 'expressions' | 'arguments';

interface Path {
  node: Node;
  parent: Node;
  key: string | number;
  scope: { getBinding(name: string): { path: Path; scope: { block: Node } } | undefined };
  traverse(visitor: object): void;
}

const DECLARATIONS =
  /^(Import|ExportAll|Function|TSInterface|TSTypeAlias)Declaration$|^(TSDeclareFunction|EmptyStatement)$/;
const CONSTANTS = /^(String|Numeric|Boolean|Null|BigInt)Literal$|^(Arrow)?FunctionExpression$|^Identifier$/;

const untyped = (node: Node | undefined): Node | undefined =>
  node && /^TS(As|Satisfies|NonNull)Expression$/.test(node.type) ? untyped(node.expression) : node;

/** A value that cannot change. A name stands for another such, or for an import, which is judged in its own file. */
function isConstant(typed: Node | undefined): boolean {
  const node = untyped(typed);
  if (!node) return false;
  if (node.type === 'UnaryExpression') return isConstant(node.argument);
  if (node.type === 'BinaryExpression') return isConstant(node.left) && isConstant(node.right);
  return node.type === 'TemplateLiteral'
    ? (node.expressions ?? []).every(isConstant)
    : CONSTANTS.test(node.type);
}

function isInert(statement: Node): boolean {
  const { type, kind, declare, declaration, declarations = [] } = statement;
  if (declare || DECLARATIONS.test(type)) return true;
  if (/^Export(Named|Default)Declaration$/.test(type))
    return !declaration || isInert(declaration) || isConstant(declaration);
  return (
    kind === 'const' && declarations.every(({ id, init }) => id?.type === 'Identifier' && isConstant(init))
  );
}

/** Whether a name of the top level may stand for one of the user's functions. */
function mayBeFunction({ node, parent }: Path): boolean {
  if (parent.type === 'ImportDeclaration') return !/^(qplus-testbed$|node:)/.test(parent.source?.value ?? '');
  return node.type === 'FunctionDeclaration' || /Function|Identifier/.test(untyped(node.init)?.type ?? '');
}

/** A function is an object, and can hold state too. These uses of it cannot give it any. */
function isHarmless({ parent, key }: Path): boolean {
  const isSpawned = key === 0 && parent.callee?.property?.name === 'spawn';
  return key === 'callee' || isSpawned || /^(Export|Binary|Template|TSType)/.test(parent.type);
}

function discarding(node: Node): Node {
  const { type, callee, right, consequent, alternate } = node;
  if (type === 'LogicalExpression' && right) return { ...node, right: discarding(right) };
  if (consequent && alternate)
    return { ...node, consequent: discarding(consequent), alternate: discarding(alternate) };
  if (!type.endsWith('CallExpression') || callee?.type === 'Super') return node;
  return { type: 'CallExpression', callee: { type: 'Identifier', name: DISCARD }, arguments: [node] };
}

export const inspection = {
  visitor: {},
  /** It runs before the types are stripped and the imports rewritten. In doubt, a file has state. */
  pre({ path: program }: { path: Path }): void {
    let hasState = !program.node.body?.every(isInert);
    program.traverse({
      ReferencedIdentifier(use: Path): void {
        const binding = use.scope.getBinding(use.node.name ?? '');
        hasState ||= !binding && /^(require|module|exports)$/.test(use.node.name ?? '');
        hasState ||= binding?.scope.block === program.node && mayBeFunction(binding.path) && !isHarmless(use);
      },
      ExpressionStatement: {
        exit: ({ node }: Path) => void (node.expression &&= discarding(node.expression)),
      },
    });
    const directive = { type: 'Directive', value: { type: 'DirectiveLiteral', value: STATELESS } };
    if (!hasState) program.node.directives?.push(directive as unknown as Node);
  },
};
