//go:build !cgo

package value

// The compiler's complaint is the message.
const _ int = "pmcdb needs cgo: install a C compiler and set CGO_ENABLED=1"
