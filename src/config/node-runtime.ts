/** The first release of each line whose async hooks let a stack overflow be caught. */
const FIXED_IN: Record<number, number> = { 20: 20, 22: 22, 24: 13, 25: 3 };

/** A warning if, on this Node, tracking async context turns endless recursion into an exit with code 7. */
export function overflowWarning(version: string): string | undefined {
  const [major = 0, minor = 0] = version.split('.').map(Number);
  if (major > 25 || minor >= (FIXED_IN[major] ?? Infinity)) return undefined;
  return (
    `On Node ${version}, a stack overflow ends the process at once while async hooks are in use, and nothing can ` +
    'catch it. Upgrade to 20.20.0, 22.22.0, 24.13.0 or later.'
  );
}

/** The flag asks for a core dump at the throw, which a `catch` of ours would prevent. */
export function abortsOnUncaught(): boolean {
  const flags = `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS ?? ''}`;
  return /(^|[\s"])--abort[-_]on[-_]uncaught[-_]exception\b/.test(flags);
}
