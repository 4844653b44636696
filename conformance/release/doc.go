// Package release tests what a release promises: that its documents work as written,
// that the driver stays small, that programs written against the first release keep
// working, and that what it stored still opens. The first release is built from the
// repository's history and is the standard, so there is no list of names to update.
package release
