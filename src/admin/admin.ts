export function startAdmin(): void {}
