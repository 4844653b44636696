// Package reliability tests that pmcdb loses nothing and gives no wrong answer
// under crashes, concurrency, damage and limits. It has only tests;
// docs/reliability.md says what they establish.
package reliability
