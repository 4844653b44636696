package display

import (
	"strings"
	"testing"
)

func TestEscapes(t *testing.T) {
	const in = "é\x1b[2J\xff\u202e\u009b\ta\r\nb\r"
	if got, want := Line(in), `é\x1b[2J\xff\u202e\u009b\ta\r\nb\r`; got != want {
		t.Errorf("Line = %s, want %s", got, want)
	}
	if got, want := Lines(in), `é\x1b[2J\xff\u202e\u009b`+"\ta\nb"+`\r`; got != want {
		t.Errorf("Lines = %s, want %s", got, want)
	}
}

func TestTableAlignsByScreenWidth(t *testing.T) {
	table := NewTable("name", "n")
	table.Add(Cell{Text: "山田太郎"}, Cell{Text: "7", Right: true})
	table.Add(Cell{Text: "a\nb"}, Cell{Text: "100", Right: true})
	var got strings.Builder
	if err := table.Print(&got); err != nil {
		t.Fatal(err)
	}
	const want = "name      n\n--------  ---\n山田太郎    7\na\\nb      100\n"
	if got.String() != want {
		t.Errorf("got\n%swant\n%s", &got, want)
	}
}
