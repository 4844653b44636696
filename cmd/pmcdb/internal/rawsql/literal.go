package rawsql

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Literal returns a SQL expression that SQLite evaluates to exactly v. It is
// UTF-8, with no control characters but tab and line feed.
func Literal(v value.Value) string {
	switch v.Kind() {
	case value.KindInt:
		return Number(v)
	case value.KindReal:
		return realLiteral(v.Real())
	case value.KindBlob:
		return fmt.Sprintf("X'%x'", v.Text())
	case value.KindText:
		if !utf8.ValidString(v.Text()) || strings.ContainsFunc(v.Text(), isControl) {
			return fmt.Sprintf("CAST(X'%x' AS TEXT)", v.Text())
		}
		return lex.QuoteString(v.Text())
	default:
		return "NULL"
	}
}

func isControl(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }

// Number spells an integer or a real in the fewest digits that identify it,
// in a form that is both SQL and JSON.
func Number(v value.Value) string {
	if v.Kind() == value.KindInt {
		return strconv.FormatInt(v.Int(), 10)
	}
	switch x, size := v.Real(), math.Abs(v.Real()); {
	case math.IsInf(x, 0):
		return fmt.Sprintf("%.1fe+999", math.Copysign(9, x))
	case x != 0 && (size < 1e-5 || size >= 1e15):
		return strconv.FormatFloat(x, 'e', -1, 64)
	case x == math.Trunc(x):
		return strconv.FormatFloat(x, 'f', 1, 64)
	default:
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
}

// realLiteral allows for SQLite's reading of decimals, which is not correctly
// rounded: in many releases it can miss by one bit when the digits lie near the
// middle of two reals, or when the exponent is extreme.
func realLiteral(x float64) string {
	shortest := Number(value.Real(x))
	switch size := math.Abs(x); {
	case x == 0 || math.IsInf(x, 0):
		return shortest
	case size < 1e-80 || size > 1e80:
		return powerOfTwo(x)
	case liesClose(shortest, x):
		return shortest
	default:
		return strconv.FormatFloat(x, 'e', 17, 64)
	}
}

// liesClose reports whether a decimal is well clear of the middle between x and its neighbours.
func liesClose(decimal string, x float64) bool {
	exact, _, err := big.ParseFloat(decimal, 10, 128, big.ToNearestEven)
	if err != nil {
		return false
	}
	off, _ := exact.Sub(exact, big.NewFloat(x)).Float64()
	return math.Abs(off) < 0.48*math.Abs(x-math.Nextafter(x, 0))
}

// powerOfTwo spells x as an integer scaled by powers of two, each step being exact.
func powerOfTwo(x float64) string {
	const mantissaBits, maxShift = 53, 62
	fraction, exponent := math.Frexp(x)
	exponent -= mantissaBits
	operator := '*'
	if exponent < 0 {
		operator, exponent = '/', -exponent
	}
	var b strings.Builder
	fmt.Fprintf(&b, "CAST(%d AS REAL)", int64(math.Ldexp(fraction, mantissaBits)))
	for ; exponent > 0; exponent -= maxShift {
		fmt.Fprintf(&b, "%c(1<<%d)", operator, min(exponent, maxShift))
	}
	return b.String()
}
