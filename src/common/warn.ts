/** Warnings with the same `key` say the same. By default it is the text. */
export type Warn = (text: string, key?: string) => void;

/** Passes on only the first warning of each key. */
export function oncePerKey(tell: (text: string, key: string) => void): Warn {
  const told = new Set<string>();
  return (text, key = text) => {
    if (told.has(key)) return;
    told.add(key);
    tell(text, key);
  };
}
