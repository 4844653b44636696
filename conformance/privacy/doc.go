// Package privacy tests pmcdb's privacy invariants on the recorded views of its
// servers. Each check must pass on the real servers, and must fail on fakes that
// skip the defence, which exist only in these tests.
package privacy
