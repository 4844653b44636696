package lex_test

import (
	"database/sql"
	"database/sql/driver"
	"fmt"
	"slices"
	"strings"
	"testing"

	sqlite3 "github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

func TestTokens(t *testing.T) {
	for text, want := range map[string]string{
		`a.b"c""d"[e"]` + "`f`": `W:a P:. W:b Q:"c""d" Q:[e"] Q:` + "`f`",
		`'c:\' 'it''s' x'0aF1'`: `S:'c:\' S:'it''s' B:x'0aF1'`,
		"1 .5 1.e+3 0xF_f 1_0":  "N:1 N:.5 N:1.e+3 N:0xF_f N:1_0",
		"? ?12 :a @b$ $c::d(e)": "?:? ?:?12 ?::a ?:@b$ ?:$c::d(e)",
		"a->>b||c<>-d":          "W:a P:->> W:b P:|| W:c P:<> P:- W:d",
		"a/*! b */c--d\ne/* f":  "W:a W:c W:e",
		"\xef\xbb\xbfÅre/*":     "W:Åre P:/ P:*",
		"1e x'0' ! : 'open":     "!:1e !:x'0' !:! !:: !:'open",
		"a\x00b":                "W:a",
	} {
		var got []string
		for token := range lex.Tokens(text) {
			got = append(got, fmt.Sprintf("%c:%s", " WQSBN?P!"[token.Kind], token.Text))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestOnlyASCIIFolds(t *testing.T) {
	if !lex.EqualFold("Key", "kEY") || lex.EqualFold("Åre", "åre") || lex.Next(`"end"`, 0).Is("END") {
		t.Error("names compare unlike SQLite's")
	}
}

func TestCut(t *testing.T) {
	const trigger = "create temp trigger t after insert on a begin select case 1 when 1 then 2 end; delete from end; end;"
	for _, want := range [][]string{
		{"SELECT ';';", " SELECT [;] -- ;\n;", " /* ; */"},
		{";; BEGIN;", "END"},
		{trigger, "EXPLAIN QUERY PLAN " + trigger, "CREATE TABLE trigger(a);", "SELECT 'open; 1"},
	} {
		var got []string
		for first, rest := "", strings.Join(want, ""); rest != ""; got = append(got, first) {
			first, rest = lex.Cut(rest)
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestComplete(t *testing.T) {
	for text, want := range map[string]bool{
		"": false, "-- ;": false, ";": true, "SELECT 1": false, "SELECT 1; -- /*": true, "SELECT 1; /* a": false,
		"SELECT 1; /* a */": true, "SELECT ';": false, "SELECT 1; SELECT": false, "SELECT 1;;": true,
		"CREATE TRIGGER t INSERT ON a BEGIN SELECT 1;": false, "CREATE TRIGGER t INSERT ON a BEGIN SELECT 1; END;": true,
	} {
		if got := lex.Complete(text); got != want {
			t.Errorf("Complete(%q) = %t", text, got)
		}
	}
}

func TestParamsAreNumberedAsSQLiteDoes(t *testing.T) {
	db, err := sql.Open("sqlite3", ":memory:")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	const query = "SELECT concat_ws(' ', ?, ?4, ?, ?2, ?04, ?)"
	var want string
	if err := db.QueryRow(query, 1, 2, 3, 4, 5, 6).Scan(&want); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{query: want, "$2 $1 :a @a :a ?1 $2 :A": "1 2 3 4 3 1 1 5"} {
		if got, _ := numbers(text); strings.Trim(fmt.Sprint(got), "[]") != want {
			t.Errorf("%s: got %v, want %s", text, got, want)
		}
	}
}

func numbers(text string) (all []int, count int) {
	var params lex.Params
	for token := range lex.Tokens(text) {
		if token.Kind == lex.Param {
			all = append(all, params.Number(token))
		}
	}
	return all, params.Count()
}

// FuzzLexer compares with SQLite, which compiles a script's first statement:
// what Cut returns must compile alike, and have as many parameters.
func FuzzLexer(f *testing.F) {
	for _, seed := range []string{
		"SELECT ?, :a, ?7, $b::c(;), :a; SELECT ?", "; /* ; */ SELECT 'a;''', x'00' -- ?\n, 1.e3 [;]; ?",
		"CREATE TRIGGER r INSERT ON t BEGIN SELECT CASE 1 WHEN 1 THEN 2 END; END; SELECT ?",
	} {
		f.Add(seed)
	}
	conn, err := (&sqlite3.SQLiteDriver{}).Open(":memory:")
	if err != nil {
		f.Fatal(err)
	}
	defer conn.Close()
	if _, err := conn.(driver.ExecerContext).ExecContext(f.Context(), "CREATE TABLE t(a)", nil); err != nil {
		f.Fatal(err)
	}
	compile := func(text string) int {
		statement, err := conn.Prepare(text)
		if err != nil {
			return -1
		}
		defer statement.Close()
		return statement.NumInput()
	}
	f.Fuzz(func(t *testing.T, script string) {
		first, rest := lex.Cut(script)
		if !strings.HasPrefix(script, first+rest) || first == "" && rest != "" {
			t.Fatalf("cut into %q and %q", first, rest)
		}
		if name, _, _ := strings.Cut(script, "\x00"); lex.Next(lex.Quote(name), 0).Name() != name ||
			lex.Next(lex.QuoteString(name), 0).Name() != name {
			t.Fatal("quoting does not round-trip")
		}
		if start := lex.First(script); start.Is("PRAGMA") || start.Is("EXPLAIN") {
			return // some pragmas act when they are compiled
		}
		want := compile(script)
		if _, count := numbers(first); want >= 0 && (count != want || compile(first) != want) {
			t.Fatalf("%q has %d parameters, and SQLite counts %d", first, count, want)
		}
	})
}
