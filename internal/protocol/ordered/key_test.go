package ordered_test

import (
	"bytes"
	"cmp"
	"database/sql"
	"encoding/hex"
	"math"
	"slices"
	"strings"
	"testing"

	_ "github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/protocol/ordered"
	"github.com/pmcdb/pmcdb/internal/value"
)

func awkwardValues() []value.Value {
	values := []value.Value{{}}
	for _, n := range []int64{math.MinInt64, math.MinInt64 + 1, -1<<53 - 1, -1, 0, 1, 1 << 53, 1<<53 + 1, math.MaxInt64 - 600, math.MaxInt64} {
		values = append(values, value.Int(n), value.Real(float64(n)))
	}
	for _, f := range []float64{math.Inf(-1), -0.5, math.Copysign(0, -1), 5e-324, 1.5, 1e19, math.Inf(1)} {
		values = append(values, value.Real(f))
	}
	for _, s := range []string{"", " ", "\x00", "a", "A", "a ", "a\x00", "a\x00b", "a\x00c", "a\x01", "ab", "aB", "a%", "a_", "[", "1x", "é", "\xff"} {
		values = append(values, value.Text(s), value.Blob([]byte(s)))
	}
	return values
}

func TestKeysSortAsValuesDo(t *testing.T) {
	for _, collation := range []value.Collation{value.Binary, value.NoCase, value.RTrim} {
		order := ordered.Order{{Column: 0, Collation: collation}, {Column: 1}}
		for _, a := range awkwardValues() {
			key := order.KeyOf(value.NewRow(a, value.Blob([]byte{0xff})))
			for _, b := range awkwardValues() {
				want, bound := cmp.Compare(value.Compare(a, b, collation), 0), []value.Value{b}
				got := []bool{
					bytes.Compare(key, order.KeyOf(value.NewRow(b, value.Blob([]byte{0xff})))) == want,
					order.Equal(b).Holds(key) == (want == 0),
					order.Above(bound, true).Holds(key) == (want > 0), order.Above(bound, false).Holds(key) == (want >= 0),
					order.Below(bound, true).Holds(key) == (want < 0), order.Below(bound, false).Holds(key) == (want <= 0),
				}
				if slices.Contains(got, false) {
					t.Fatalf("%v and %v under collation %d: %v", a, b, collation, got)
				}
			}
		}
	}
}

func TestLongKeysStayInTheirIntervals(t *testing.T) {
	order := ordered.Order{{Column: 0}}
	for n := 190; n < 210; n++ {
		text := func(last string) []value.Value { return []value.Value{value.Text(strings.Repeat("x", n) + last)} }
		key := order.KeyOf(value.NewRow(text("b")...))
		if !order.Equal(text("b")...).Within(order.Above(text("a"), true)).Within(order.Below(text("c"), true)).Holds(key) {
			t.Errorf("a key of %d bytes is lost", n)
		}
		if bytes.Equal(key, order.KeyOf(value.NewRow(text("a")...))) {
			t.Errorf("two keys of %d bytes are one", n)
		}
	}
}

func TestKeyFormat(t *testing.T) {
	order := ordered.Order{{Column: 0}, {Column: 1}, {Column: 2, Collation: value.NoCase}, {Column: 3}}
	key := order.KeyOf(value.NewRow(value.Value{}, value.Int(1<<53+1), value.Text("Ab"), value.Blob([]byte{0})))
	if got, want := hex.EncodeToString(key), "01"+"02c3400000000000008001"+"0361620001"+"0400ff0001"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestPatternsMissNothingThatSQLiteMatches(t *testing.T) {
	db, err := sql.Open("sqlite3", ":memory:")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	excluded := 0
	for _, pattern := range []string{"a%", "A_", "a*", "a?", "a[a-c]", `a\%`, `a\_%`, "1%", "1*", "-*", "in%", "é%", "\xfe%", "a\x00z", "%", ""} {
		for test, collation := range map[string]value.Collation{`? LIKE ? ESCAPE '\'`: value.NoCase, "? GLOB ?": value.Binary} {
			order, prefix := ordered.Order{{Collation: collation}}, ordered.PatternPrefix(pattern, false, '\\')
			if collation == value.Binary {
				prefix = ordered.PatternPrefix(pattern, true, 0)
			}
			for _, v := range awkwardValues()[1:] {
				arg := []any{nil, v.Int(), v.Real(), v.Text(), []byte(v.Text())}[v.Kind()]
				var matches bool
				if err := db.QueryRow("SELECT "+test, arg, pattern).Scan(&matches); err != nil {
					t.Fatal(err)
				}
				key := order.KeyOf(value.NewRow(v))
				if !slices.ContainsFunc(order.Matching(nil, prefix, true), func(v ordered.Interval) bool { return v.Holds(key) }) {
					if excluded++; matches {
						t.Errorf("%s with %q and %q is missed", test, arg, pattern)
					}
				}
			}
		}
	}
	if excluded == 0 {
		t.Error("no pattern excluded anything")
	}
}
