// The choice of when a name's new version goes into use.

import { field, select } from "./dom.js";

const CHOICES = [
  ["always", "At once"],
  ["checked", "If it passes the checks"],
  ["never", "When I promote it"],
];

export function promoteField() {
  const control = select(CHOICES);
  const hint = "The checks: present callers keep working, and it is not clearly worse.";
  return { node: field("Put the new version in use", control, hint), value: () => control.value };
}
