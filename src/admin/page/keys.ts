import { type DomEvent, document } from './browser.js';
import { actions, view } from './view.js';

function step(by: number): void {
  const rows = [...document.querySelectorAll('.row')];
  const current = document.activeElement?.closest('.group')?.querySelector('.row');
  rows[current ? rows.indexOf(current) + by : 0]?.focus();
}

function closeAll(): void {
  step(0);
  view.open.clear();
  actions.draw();
}

function actionOf({ key, target }: DomEvent): (() => void) | undefined {
  if (target.tagName === 'INPUT') return key === 'ArrowDown' || key === 'Enter' ? () => step(0) : undefined;
  if (target.tagName === 'SELECT') return undefined;
  // Elsewhere the arrows scroll.
  const isOnRow = target.closest('.row') !== null;
  if (key === 'j' || (key === 'ArrowDown' && isOnRow)) return () => step(1);
  if (key === 'k' || (key === 'ArrowUp' && isOnRow)) return () => step(-1);
  if (key === '/') return () => document.querySelector('input')?.focus();
  return key === 'Escape' ? closeAll : undefined;
}

export function onKey(event: DomEvent): void {
  const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : actionOf(event);
  if (!action) return;
  event.preventDefault();
  action();
}
