export function hookDrivers(): void {}
