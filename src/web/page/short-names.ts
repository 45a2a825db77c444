import { groupBy } from '../../common/maps.js';

const ruler = document.createElement('canvas').getContext('2d') as CanvasRenderingContext2D;
let family: string | undefined;

/** In pixels. `font` is as in CSS, less the family, such as `600 13px`. */
export function widthOf(text: string, font: string): number {
  ruler.font = `${font} ${(family ??= getComputedStyle(document.body).fontFamily)}`;
  return ruler.measureText(text).width;
}

/** A label for each name that is no wider than `room`. Names that differ get labels that differ. */
export function shortNames(names: string[], font: string, room: number): Map<string, string> {
  const longest = (name: string, cut: (letters: number) => string): string => {
    let letters = Math.min(name.length, room >> 2);
    while (letters > 1 && widthOf(cut(letters), font) > room) letters--;
    return cut(letters);
  };
  const endsOf = (name: string, mark = ''): string =>
    longest(name, (letters) => `${name.slice(0, letters >> 1)}…${name.slice(-((letters + 1) >> 1))}${mark}`);
  const labels = new Map(names.map((name) => [name, widthOf(name, font) <= room ? name : endsOf(name)]));
  const alike = (): string[][] =>
    [...groupBy([...labels.keys()], (name) => labels.get(name)).values()].filter(({ length }) => length > 1);
  for (const group of alike()) {
    const from = Math.max(0, firstDifference(group) - 1);
    for (const name of group)
      labels.set(
        name,
        longest(
          name,
          (letters) => `${name.slice(0, 2)}…${name.slice(from, from + letters)}…${name.slice(-2)}`,
        ),
      );
  }
  for (const group of alike())
    group.forEach((name, index) => labels.set(name, endsOf(name, ` (${index + 1})`)));
  return labels;
}

function firstDifference([first = '', ...others]: string[]): number {
  let index = 0;
  while (index < first.length && others.every((other) => other[index] === first[index])) index++;
  return index;
}
