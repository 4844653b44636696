// Package libraries runs ORMs and migration tools on pmcdb and on plain go-sqlite3,
// and requires the same results. It is a module of its own, so that importing the
// driver raises nobody's versions of them.
package libraries
