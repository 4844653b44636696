package rawsql

import (
	"bytes"
	"database/sql"
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	_ "github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/value"
)

func awkwardReals() []float64 {
	reals := []float64{0.1 + 0.2, 1e15, 1e23, 5e-324, math.MaxFloat64, -math.MaxFloat64, 2.2250738585072011e-308, 1 << 63}
	random := rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		reals = append(reals, math.Float64frombits(random.Uint64N(0x7ff<<52-1)+1),
			random.NormFloat64()*math.Pow10(random.IntN(170)-85), float64(1+random.IntN(1e9))/math.Pow10(random.IntN(12)))
	}
	return reals
}

func TestLiteralsAndArgumentsAreExact(t *testing.T) {
	db, err := sql.Open("sqlite3", ":memory:")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	conn, err := db.Conn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	values := []value.Value{
		{}, value.Int(math.MinInt64), value.Text(""), value.Text("it's\n\té"), value.Text("a\x00b\r\n"), value.Text("\xff"),
		value.Blob(nil), value.Blob([]byte{0, 1}), value.Real(0), value.Real(math.Copysign(0, -1)), value.Real(math.Inf(-1)),
	}
	for _, x := range awkwardReals() {
		values = append(values, value.Real(x))
	}
	for _, v := range values {
		var got value.Row
		for row, err := range Query(t.Context(), conn, "SELECT ?, "+Literal(v), Arg(v)) {
			if err != nil {
				t.Fatal(err)
			}
			got = value.NewRow(row...)
		}
		if want := value.NewRow(v, v); !bytes.Equal(got, want) {
			t.Errorf("%s: got %x, want %x", Literal(v), got, want)
		}
	}
}

// The installed program is usually of another release, with other rounding.
func TestRealsAreExactInTheSQLiteProgram(t *testing.T) {
	var script strings.Builder
	for _, x := range awkwardReals() {
		literal := Literal(value.Real(x))
		fmt.Fprintf(&script, "SELECT '%s' WHERE ieee754_to_blob(%s) <> X'%016x';\n", literal, literal, math.Float64bits(x))
	}
	cmd := exec.Command(need.Program(t, "sqlite3"), "-bail")
	cmd.Stdin = strings.NewReader(script.String())
	if out, err := cmd.CombinedOutput(); err != nil || len(out) > 0 {
		t.Errorf("%v; misread:\n%s", err, out)
	}
}

func TestEverydayRealsStayShort(t *testing.T) {
	for x, want := range map[float64]string{0.99: "0.99", -3: "-3.0", 1e20: "1e+20", 1234.5: "1234.5"} {
		if got := Literal(value.Real(x)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
