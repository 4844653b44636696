// Package conformance tests pmcdb from outside, against plain go-sqlite3. It
// has only tests; README.md says how to run them and how to add a case.
package conformance
