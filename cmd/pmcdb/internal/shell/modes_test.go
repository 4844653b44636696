package shell

import (
	"database/sql"
	"math"
	"strings"
	"testing"

	_ "github.com/mattn/go-sqlite3"
)

// The expected text is that of sqlite3 3.40.
func TestFormatReal(t *testing.T) {
	for x, want := range map[float64]string{
		0: "0.0", 1: "1.0", -2.5: "-2.5", 0.30000000000000004: "0.3", 1.0 / 3: "0.333333333333333",
		1e14: "100000000000000.0", 1e15: "1.0e+15", 999999999999999.9: "1.0e+15", 1.5e300: "1.5e+300",
		0.0001: "0.0001", 0.00001: "1.0e-05", 123456789012345.6: "123456789012346.0",
		math.Inf(1): "Inf", math.Inf(-1): "-Inf",
	} {
		if got := formatReal(x); got != want {
			t.Errorf("formatReal(%v) = %s, want %s", x, got, want)
		}
	}
}

func TestNoModeSendsControlsToATerminal(t *testing.T) {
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
	script := "CREATE VIEW \"\x1b[2J\" AS SELECT 1;\n.tables\n.schema\n.headers on\n"
	for mode := range modes {
		script += ".mode " + mode + "\nSELECT 'seen' || char(27, 155) AS \"\x1b\";\n"
	}
	var out strings.Builder
	if err := New(conn, &out, true).Run(t.Context(), strings.NewReader(script)); err != nil {
		t.Fatal(err)
	}
	if strings.ContainsAny(out.String(), "\x1b\u009b") || strings.Count(out.String(), "seen") != len(modes) {
		t.Errorf("got %q", &out)
	}
}
