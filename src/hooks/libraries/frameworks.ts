export function hookFrameworks(): void {}
