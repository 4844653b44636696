// Package release tests what a release promises: that its documents work as written,
// that the driver stays small, and that what earlier releases stored still opens.
package release
