package scratch

import "testing"

func TestMarkIsKnown(t *testing.T) {
	if !markIsKnown() {
		t.Error("this SQLite keeps its schema mark elsewhere: update connection_head in hooks.c")
	}
}
