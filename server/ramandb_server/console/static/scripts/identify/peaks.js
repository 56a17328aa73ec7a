export function peaksPanel() {}
