package value_test

import (
	"bytes"
	"database/sql"
	"math"
	"slices"
	"testing"

	_ "github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/value"
)

func samples() []value.Value {
	var all []value.Value
	for _, n := range []int64{0, 1, -1, 127, 128, -128, -129, 1 << 53, 1<<53 + 1, math.MaxInt64, math.MinInt64} {
		all = append(all, value.Int(n), value.Real(float64(n)))
	}
	for _, f := range []float64{0.5, -0.5, math.Copysign(0, -1), 1e300, math.Inf(1), math.Inf(-1)} {
		all = append(all, value.Real(f))
	}
	for _, s := range []string{"", " ", "a", "A", "a ", "a\t", "_", "å", "Å", "a\x00b", "A\x00c", "a\x00", "1", string(make([]byte, 200))} {
		all = append(all, value.Text(s), value.Blob([]byte(s)))
	}
	return all
}

func TestRowRoundTrip(t *testing.T) {
	want := append(samples(), value.Value{})
	row := value.NewRow(want...)
	if !row.Valid() || !slices.Equal(row.Values(), want) || row.At(3) != want[3] {
		t.Fatalf("decoded %v, want %v", row.Values(), want)
	}
	if row[:len(row)-2].Valid() {
		t.Error("a truncated row is valid")
	}
}

func TestOrderAndKeysAgreeWithSQLite(t *testing.T) {
	db, err := sql.Open("sqlite3", ":memory:")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	arg := func(v value.Value) any {
		return []any{nil, v.Int(), v.Real(), v.Text(), append([]byte{}, v.Text()...)}[v.Kind()]
	}
	for _, name := range []string{"BINARY", "NOCASE", "RTRIM"} {
		c, _ := value.ParseCollation(name)
		query := "SELECT (?1 > ?2 COLLATE " + name + ") - (?1 < ?2 COLLATE " + name + ")"
		for _, a := range samples() {
			for _, b := range samples() {
				var want int
				if err := db.QueryRow(query, arg(a), arg(b)).Scan(&want); err != nil {
					t.Fatal(err)
				}
				sameKey := bytes.Equal(value.AppendKey(nil, a, c), value.AppendKey(nil, b, c))
				if got := value.Compare(a, b, c); got != want || sameKey != (want == 0) {
					t.Errorf("%s %#v and %#v: order %d, same key %v; SQLite's order is %d", name, a, b, got, sameKey, want)
				}
			}
		}
	}
}

func FuzzRow(f *testing.F) {
	f.Add([]byte(value.NewRow(samples()...)))
	f.Fuzz(func(t *testing.T, data []byte) {
		values := value.Row(data).Values()
		if again := value.NewRow(values...).Values(); !slices.Equal(values, again) {
			t.Fatalf("%v became %v", values, again)
		}
	})
}
