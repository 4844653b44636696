package main

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// Rows are printed as they are measured, so an interrupted run keeps what it has.
func (b *bench) printf(format string, args ...any) { fmt.Fprintf(b.out, format, args...) }

func (b *bench) heading(format string, args ...any) { b.printf("\n### "+format+"\n", args...) }

func (b *bench) header(cells ...string) {
	b.printf("\n")
	b.row(cells...)
	b.printf("|---%s|\n", strings.Repeat("|--:", len(cells)-1))
}

func (b *bench) row(cells ...string) { b.printf("| %s |\n", strings.Join(cells, " | ")) }

// significant writes x with three significant digits, or with all before the point.
func significant(x float64) string {
	if x == 0 {
		return "0"
	}
	return fmt.Sprintf("%.*f", max(0, 2-int(math.Floor(math.Log10(x)))), x)
}

func duration(d time.Duration) string {
	switch {
	case d >= time.Second:
		return significant(d.Seconds()) + " s"
	case d >= time.Millisecond:
		return significant(ratio(d, time.Millisecond)) + " ms"
	default:
		return significant(ratio(d, time.Microsecond)) + " µs"
	}
}

func byteSize(n int64) string { return humanize.IBytes(uint64(n)) }

func ratio[T ~int64](a, b T) float64 { return float64(a) / float64(b) }

func times(x float64) string { return significant(x) + "×" }

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "**missed**"
}

func judge(got, must, aim float64) string {
	if got <= aim {
		return "aim met"
	}
	return verdict(got <= must)
}

// relative writes a figure with its ratio to another.
func relative[T ~int64](figure, base T, format func(T) string) string {
	return fmt.Sprintf("%s (%s)", format(figure), times(ratio(figure, base)))
}
