package script

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestRead(t *testing.T) {
	const text = "\ufeff-- head;\n.mode csv\r\nSELECT 'a;\n.b'; ;SELECT 2; -- two\n/* c;\n.not a command\n*/\n" +
		"CREATE TRIGGER g AFTER INSERT ON t BEGIN\n  SELECT 1;\nEND;\nSELECT\n.5"
	want := []Statement{
		{".mode csv", 2},
		{"SELECT 'a;\n.b';", 3},
		{"SELECT 2;", 4},
		{"CREATE TRIGGER g AFTER INSERT ON t BEGIN\n  SELECT 1;\nEND;", 8},
		{"SELECT\n.5", 11},
	}
	var got []Statement
	for s, err := range Read(strings.NewReader(text)) {
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, s)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestNULIsRefused(t *testing.T) {
	var last error
	for _, err := range Read(strings.NewReader("DELETE FROM t\x00 WHERE id = 1;")) {
		last = err
	}
	if !errors.Is(last, ErrNUL) {
		t.Errorf("got %v", last)
	}
}
