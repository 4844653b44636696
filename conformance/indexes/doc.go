// Package indexes tests what indexes save, in the bytes that three servers move: that
// ordered=all answers what SQLite answers through an index, and that advice is right.
package indexes
